#!/usr/bin/env node
import { createRequire } from 'node:module';
import { Command } from 'commander';
import { UserError } from '../config/user-error.js';
import { ProtocolError } from '../protocol/errors.js';
import { StoreError } from '../store/errors.js';

/** Each has a file here that exports `define(command)`. Only the one that is asked for is loaded. */
const COMMANDS = {
  run: 'run the daemon',
  chat: 'chat in the terminal, as a Salty user whom this bridge hosts',
  send: 'queue a notice for a room',
  init: 'write a configuration, step by step',
  doctor: 'find what is wrong with the set-up',
  status: 'show adapters, lanes and peers',
  identity: "show, import or export the bridge's key",
  user: 'host addresses and inboxes for Salty clients',
  peer: 'list Salty peers, accept a changed key, start a fresh session',
  dead: 'list, retry or drop messages that could not be delivered',
  audit: 'show who ran which privileged command',
  saltpack: 'signcrypt or open standard input',
  backup: 'write everything that matters to one encrypted file',
  restore: 'fill an empty store from a backup',
};

const { version } = createRequire(import.meta.url)('saltbridge/package.json') as { version: string };
const program = new Command('saltbridge')
  .description('A bridge between Salty IM, Discord and Telegram.')
  .version(version)
  .option('-c, --config <file>', 'the configuration file (default: ./saltbridge.yaml, if it exists)')
  .configureHelp({ showGlobalOptions: true })
  .showHelpAfterError('Add --help to see how it is used.');

for (const [name, description] of Object.entries(COMMANDS)) {
  const command = program.command(name).description(description);
  if (!process.argv.includes(name)) continue;
  const { define } = (await import(`./${name}.js`)) as { define: (command: Command) => void };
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
