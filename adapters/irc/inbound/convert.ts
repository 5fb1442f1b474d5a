import { randomUUID } from 'node:crypto';
import type { Message } from 'irc-framework';
import type { MessageEvent } from 'saltbridge/adapter';
import { nickId } from '../ids.js';
import { accountOf } from '../people.js';
import { parseStyles } from './parse.js';

const CTCP = '\x01';
const ACTION = `${CTCP}ACTION `;
const NOT_LOGGED_IN = 'On IRC a nick proves nothing. Log in to a services account, and send it again.';

/** What a PRIVMSG or NOTICE says, if it is to be relayed. */
export function wordsOf(message: Message): Omit<MessageEvent, 'chat'> | undefined {
  const { command, nick, ident, tags, params } = message;
  const line = params[1] ?? '';
  const action = line.slice(0, ACTION.length).toUpperCase() === ACTION;
  // A batch is history, which some servers play back at every join.
  if (!nick || !ident || 'batch' in tags || (line.startsWith(CTCP) && !action)) return undefined;
  const text = parseStyles((action ? line.slice(ACTION.length) : line).replaceAll(CTCP, ''));
  if (text.text.trim() === '') return undefined;
  const account = accountOf(message);
  // The protocol forbids answering a notice, and the core takes no command from a bot.
  const bot = command === 'NOTICE' || 'bot' in tags || 'draft/bot' in tags || 'inspircd.org/bot' in tags;
  return {
    kind: 'message',
    id: tags.msgid || randomUUID(),
    sender: { id: account ?? nickId(nick), name: nick, ...(bot && { bot }) },
    time: Date.now(),
    text,
    ...(action && { action }),
    ...(!account && { unverified: NOT_LOGGED_IN }),
  };
}
