import { randomInt } from 'node:crypto';
import { Failure } from 'saltbridge/adapter';
import type { IrcSettings } from '../settings.js';
import type { Connection } from './connection.js';

/** Every server takes a nick of this length. */
const SHORT_NICK = 9;
const MAX_OTHER_NICKS = 4;
const END_OF_GREETING = ['376', '422'];

/** Registers and logs in, under another nick if the bridge's own is taken. The connection ends with `signal`. */
export async function register(connection: Connection, settings: IrcSettings, signal: AbortSignal): Promise<void> {
  signal.addEventListener('abort', () => connection.close(), { signal: connection.ended });
  try {
    signal.throwIfAborted();
    await awaitWelcome(connection, settings);
  } catch (error) {
    connection.close();
    throw error;
  }
}

async function awaitWelcome(connection: Connection, { server, nick, account }: IrcSettings): Promise<void> {
  let loggedIn = false;
  let otherNicks = 0;
  connection.introduce();
  await connection.collect(({ command }) => {
    switch (command) {
      case '900':
        loggedIn = true;
        break;
      case '902':
      case '904':
      case '905':
        throw new Failure('paused', `${server} refused the login as ${account}. Check the account and password.`);
      case '001':
        if (!account || loggedIn) break;
        throw new Failure('paused', `${server} offers no SASL login. Wait for its services, or remove the account.`);
      case '432':
        throw new Failure('paused', `${server} does not allow the nick ${nick}. Choose a shorter or plainer one.`);
      case '433':
      case '437':
        if (++otherNicks > MAX_OTHER_NICKS) throw new Failure('retry', `${server} has no free nick like ${nick}`);
        connection.write(`NICK ${otherNick(nick, otherNicks)}`);
        break;
      case '464':
        throw new Failure('paused', `${server} wants another server password. Check the password setting.`);
      case '465':
        throw new Failure('paused', `${server} has banned the bridge. Ask the network's operators.`);
    }
    return END_OF_GREETING.includes(command);
  });
}

function otherNick(nick: string, attempt: number): string {
  const suffix = attempt === 1 ? '_' : String(randomInt(100, 1000));
  return nick.slice(0, SHORT_NICK - suffix.length) + suffix;
}
