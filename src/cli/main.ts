#!/usr/bin/env node
import type * as Commander from 'commander';
import { UserError } from '../config/user-error.js';
import { ProtocolError } from '../protocol/errors.js';
import { StoreError } from '../store/errors.js';
import { requirePackage } from '../config/require.js';

const { Command } = requirePackage('commander') as typeof Commander;

/** Each has a file here that exports `define(command)`. Only the one that is asked for is loaded. */
const COMMANDS = {
  run: 'run the daemon',
  chat: 'chat in the terminal: on any machine with a key file, or here with a nick',
  send: 'queue a notice for a room',
  init: 'write a configuration, step by step',
  doctor: 'find what is wrong with the set-up',
  status: 'show adapters, lanes and peers',
  page: 'print the link that unlocks the buttons of the status page',
  reload: 'have every daemon read its configuration again',
  identity: "show, import or export the bridge's key",
  user: 'host addresses and inboxes for Salty clients',
  peer: 'list Salty peers, accept a changed key, start a fresh session',
  admin: 'list, add or remove admins, or make a code to become one',
  room: 'list rooms, link and unlink chats',
  lane: 'list the queues of chats, and retry, skip or clear one',
  dead: 'list, show, retry or drop messages that could not be delivered',
  audit: 'show who ran which privileged command',
  matrix: 'write the registration file of a Matrix application service',
  saltpack: 'signcrypt or open standard input',
  backup: 'write everything that matters to one encrypted file',
  restore: 'fill an empty store from a backup',
  key: 'replace the store key',
};

const { version } = requirePackage('saltbridge/package.json') as { version: string };
const program = new Command('saltbridge')
  .description('A bridge between Salty IM, Discord, Telegram, Matrix and IRC.')
  .version(version)
  .option('-c, --config <file>', 'the configuration file (default: ./saltbridge.yaml, if it exists)')
  .configureHelp({ showGlobalOptions: true })
  .showHelpAfterError('Add --help to see how it is used.');

for (const [name, description] of Object.entries(COMMANDS)) {
  const command = program.command(name).description(description);
  if (!process.argv.includes(name)) continue;
  const { define } = (await import(`./${name}.js`)) as { define: (command: Commander.Command) => void };
  define(command);
}

try {
  await program.parseAsync();
} catch (error) {
  const expected = [UserError, ProtocolError, StoreError].some((kind) => error instanceof kind);
  // The system's own errors, such as a folder that cannot be written, name their cause and their path.
  const plain = expected || (error instanceof Error && 'syscall' in error);
  console.error(error instanceof Error ? (plain ? error.message : error.stack) : error);
  process.exitCode = 1;
}
// A plugin or a library may have left a timer or a socket open.
process.stdout.write('', () => process.stderr.write('', () => process.exit()));
