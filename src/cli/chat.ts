import { setTimeout as sleep } from 'node:timers/promises';
import type { Command } from 'commander';
import { UserError } from '../config/user-error.js';
import { isFailure } from '../contract/failure.js';
import { formatKey, parsePublicKey } from '../protocol/keys.js';
import { trust, type Account } from '../salty/client/account.js';
import { Conversation } from '../salty/client/conversation.js';
import { isPublished, openOwnKey, setupAdvice, type OwnKeyOptions } from '../salty/client/own-key.js';
import { Screen } from '../salty/client/terminal/screen.js';
import { configOf, withStorage } from './support.js';

const SETUP_POLL_MS = 2000;
const USAGE =
  "Use `chat --key FILE --with ADDRESS` on any machine, or `chat NICK [--room ROOM]` in the bridge's own folder.";

type Options = Partial<OwnKeyOptions> & { room?: string; trust?: string };

export function define(command: Command): void {
  command
    .argument('[nick]', "your name, in the bridge's own folder")
    .option('--room <room>', 'with a nick: the room to join and speak to (default: lobby, if there is one)')
    .option('--key <file>', 'on any machine: your key file, which is made if there is none')
    .option('--with <address>', 'the address of the bridge, or of a room')
    .option('--as <address>', "your address or nick (default: the key file's `user` comment, or else its name)")
    .option('--host <domain=url>', "where a domain's documents are served, in place of DNS", collect)
    .option('--trust <key>', "the bridge's public key, at the first contact or after it has changed")
    .action((nick: string | undefined, options: Options) => {
      const { key, with: to, room } = options;
      if (key && to && nick === undefined && room === undefined) {
        return withOwnKey(command, { ...options, key, with: to });
      }
      if (nick !== undefined && Object.keys(options).every((name) => name === 'room')) {
        return asHostedUser(command, nick, room);
      }
      throw new UserError(USAGE);
    });
}

function collect(value: string, earlier: string[] = []): string[] {
  return [...earlier, value];
}

function asHostedUser(command: Command, nick: string, room?: string): Promise<void> {
  return withStorage(command, async ({ store }, config) => {
    const { openHostedUser } = await import('../salty/client/hosted-user.js');
    const account = await openHostedUser(store, config, nick, room);
    await withScreen((screen) => converse(account, screen, account.room ? `, in ${account.room}` : ''));
  });
}

async function withOwnKey(command: Command, options: Options & OwnKeyOptions): Promise<void> {
  const trusted = options.trust === undefined ? undefined : formatKey(parsePublicKey(options.trust));
  const account = await openOwnKey(options, configOf(command));
  await withScreen(async (screen) => {
    if (account.isNew) screen.note(`Your new key is in ${options.key}. Keep that file, and give it to nobody.`);
    if (!(await awaitSetup(account, screen))) return;
    if (trusted) {
      await trust(account, trusted).catch((error: unknown) => {
        throw isFailure(error) ? new UserError(`Cannot check the key of ${account.to}: ${error.message}.`) : error;
      });
    }
    await converse(account, screen, `, talking to ${account.to}`);
  });
}

/** Says what the operator has to run, and in a terminal waits for that. Resolves to whether the chat can begin. */
async function awaitSetup(account: Account & { isNew: boolean }, screen: Screen): Promise<boolean> {
  const { input } = screen;
  if (!account.isNew && (await isPublished(account)) !== false) return true;
  screen.print(setupAdvice(account));
  if (screen.interactive) screen.note('Waiting for that. You can also leave with Ctrl-D, and start again later.');
  while (!(await isPublished(account))) {
    if (!screen.interactive || input.ended) {
      if (input.typed.length === 0 && (account.isNew || screen.interactive)) return false;
      throw new UserError('Nothing was sent. Start again once the address is set up.');
    }
    for (let waited = 0; waited < SETUP_POLL_MS && !input.ended; waited += 100) await sleep(100);
  }
  return true;
}

function converse(account: Account, screen: Screen, where: string): Promise<void> {
  screen.note(`You are ${account.address}${where}. Type /help for help, and /quit to leave.`);
  return new Conversation(account, screen).run();
}

/** A signal ends the chat in good order, since what a broker is just handing over may be the only copy. */
async function withScreen(work: (screen: Screen) => Promise<void>): Promise<void> {
  const screen = new Screen();
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.once(signal, () => screen.input.leave());
  await work(screen).finally(() => screen.input.leave());
}
