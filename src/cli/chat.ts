import { setTimeout as sleep } from 'node:timers/promises';
import type { Command } from 'commander';
import type { Config } from '../config/config.js';
import { suggestion } from '../config/nearest.js';
import { UserError } from '../config/user-error.js';
import { Directory } from '../rooms/directory.js';
import { enterRoom, openAccount } from '../salty/client/account.js';
import { BridgeApi, Unavailable } from '../salty/client/bridge-api.js';
import { Client } from '../salty/client/client.js';
import { Screen } from '../salty/client/screen.js';
import { userAddress } from '../salty/users/users.js';
import { StoreError } from '../store/errors.js';
import type { Store } from '../store/store.js';
import { printable, withStorage } from './support.js';

const POLL_MS = 150;
/** After the input has ended: how long to wait for more answers, and how long at most. */
const QUIET_MS = 1500;
const LINGER_MS = 10_000;
/** After the input has ended: how long the bridge may be away. */
const PATIENCE_MS = 20_000;
const NOT_RUNNING = 'The bridge is not running. Start it with `npm start` or `saltbridge run`, in this folder.';

export function define(command: Command): void {
  command
    .argument('<nick>', 'your name on this bridge')
    .option('--room <room>', 'the room to join and speak to (default: lobby, if there is one)')
    .action((nick: string, { room }: { room?: string }) =>
      withStorage(command, async ({ store }, config) => {
        const { client, greeting } = await signIn(store, config, nick, room);
        const screen = new Screen(printable);
        screen.note(greeting);
        await converse(client, screen).finally(() => screen.close());
      }),
    );
}

async function signIn(
  store: Store,
  config: Config,
  nick: string,
  wanted: string | undefined,
): Promise<{ client: Client; greeting: string }> {
  const directory = await Directory.load(store, config);
  const address = userAddress(directory, nick);
  const names = directory.rooms.shared.map(({ name }) => name);
  const room = wanted?.trim().toLowerCase() ?? names.find((name) => name === 'lobby');
  if (room !== undefined && !names.includes(room)) {
    throw new UserError(`There is no room "${room}".${suggestion(room, names)}`);
  }
  const listeners = await store.get<{ http: string }>('listeners');
  const api = listeners && new BridgeApi(listeners.http);
  if (!api || !(await api.keyOf(config.address).catch(() => undefined))) throw new UserError(NOT_RUNNING);

  const account = await openAccount(store, directory, address);
  const to = room ? await enterRoom(directory, address, room) : config.address;
  const greeting = `You are ${address}${room ? `, in ${room}` : ''}. !help lists the commands, and Ctrl-D leaves.`;
  return { client: new Client(store, api, account, to), greeting };
}

/** Goes on until the user leaves or, once the input has ended, until all is sent and the answers have stopped. */
async function converse(client: Client, screen: Screen): Promise<void> {
  let heardAt = Date.now();
  let busyAt = Date.now();
  let answeredAt = Date.now();
  let warned = false;
  while (!screen.left) {
    try {
      if (await showInbox(client, screen)) heardAt = Date.now();
      if ((await sendTyped(client, screen)) || !screen.ended) heardAt = busyAt = Date.now();
      if (warned) screen.note('The bridge is back.');
      [answeredAt, warned] = [Date.now(), false];
      const over = Date.now() - heardAt > QUIET_MS || Date.now() - busyAt > LINGER_MS;
      if (over && screen.typed.length === 0) return;
    } catch (error) {
      if (!(error instanceof Unavailable || error instanceof StoreError)) throw error;
      if (!warned && Date.now() - answeredAt > QUIET_MS) {
        screen.note('The bridge does not answer. Trying again…');
        warned = true;
      }
    }
    if (screen.ended && Date.now() - busyAt > PATIENCE_MS) {
      throw new UserError(`The bridge does not answer; ${screen.typed.length} line(s) were not sent.`);
    }
    await sleep(POLL_MS);
  }
}

/** Resolves to whether there was anything. */
async function showInbox(client: Client, screen: Screen): Promise<boolean> {
  for (let any = false; ; any = true) {
    const { count, lines, unreadable } = await client.receive();
    if (count === 0) return any;
    for (const line of lines) screen.show(line);
    if (unreadable > 0) screen.note(`${unreadable} message(s) in the inbox could not be read.`);
  }
}

/** Resolves to whether anything was sent. */
async function sendTyped(client: Client, { typed }: Screen): Promise<boolean> {
  let any = false;
  if (!(await client.connect())) return any;
  for (; typed[0] !== undefined && (await client.send(typed[0])); any = true) typed.shift();
  return any;
}
