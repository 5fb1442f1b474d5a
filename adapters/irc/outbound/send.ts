import type { Message } from 'irc-framework';
import { Failure, type Attempt, type Copy, type Post } from 'saltbridge/adapter';
import { isChannel, isName, NICK_IN_ROOM, parseVisitChat } from '../ids.js';
import type { Session } from '../inbound/listener.js';
import { LINE_BYTES, lineOf, measure } from './line.js';

/** Resolves only when the server is known to have read the line: by its echo, or by the answer to a PING after it. */
export async function send(session: Session | undefined, post: Post, { key, signal }: Attempt): Promise<Copy> {
  const { chat } = post;
  checkPost(post);
  if (!session) throw new Failure('retry', 'the bridge is not connected to IRC');
  const { connection, channels, people } = session;
  const { echoes } = connection;
  const direct = !isChannel(chat);
  if (!direct) channels.assertIn(chat);

  return connection.turn([...(direct ? ['WHOIS'] : []), 'PRIVMSG', ...(echoes ? [] : ['PING'])], async (ask) => {
    signal.throwIfAborted();
    // Many channels take messages from outside, so a kick would go unheeded.
    if (!direct) channels.assertIn(chat);
    const target = direct ? await people.find(ask, chat) : chat;
    const line = lineOf(post, (word) => people.isNick(word));
    const isEcho = ({ command, nick, params }: Message): boolean =>
      command === 'PRIVMSG' && connection.isMe(nick) && connection.same(params[0], target);
    const isRefusal = ({ command, params }: Message): boolean =>
      /^(?:[4579]\d\d|FAIL)$/.test(command) &&
      (['412', '417'].includes(command) || params.slice(1, 3).some((name) => connection.same(name, target)));

    const isLast = echoes ? (reply: Message) => isEcho(reply) || isRefusal(reply) : undefined;
    const replies = await ask(`PRIVMSG ${target} :${line}`, isLast).catch((error: Error) => {
      throw new Failure('unknown', error.message);
    });
    const refusal = replies.find(isRefusal);
    if (refusal) throw failureOf(refusal, post);
    const echo = replies.find(isEcho);
    if (echoes && !echo) throw new Failure('unexplained', 'the IRC server dropped the line without a word');
    return { id: echo?.tags.msgid || key };
  });
}

function checkPost(post: Post): void {
  const { chat, room } = post;
  const stranger = parseVisitChat(chat);
  if (!isChannel(chat) && !isName(chat) && !stranger) throw new Failure('refused', 'that is not an IRC chat');
  if (stranger && room !== undefined) throw new Failure('refused', NICK_IN_ROOM);
  if (measure(post) > LINE_BYTES) throw new Failure('refused', 'it does not fit in an IRC line');
}

/** Servers use one number for many causes. Their wording is not passed on, since it may quote the message. */
function failureOf({ command, params }: Message, { chat, plain }: Post): Failure {
  const reason = params.at(-1) ?? '';
  if (!plain && (command === '408' || /colou?r|formatting/i.test(reason))) {
    return new Failure('refused', `${chat} allows no styles`, { extra: 'styles', retryAfterMs: 3_600_000 });
  }
  if (['412', '417', '936'].includes(command) || /filter|censor|phrase|caps|repeat/i.test(reason)) {
    return new Failure('unexplained', `a filter on ${chat} stopped the line (${command})`);
  }
  if (['439', '707'].includes(command)) {
    return new Failure('wait', 'the IRC server asks for a pause', { retryAfterMs: 10_000 });
  }
  if (!isChannel(chat)) {
    const outcome = parseVisitChat(chat) ? 'refused' : 'retry';
    return new Failure(outcome, `the IRC server would not pass on a direct message (${command})`);
  }
  const fix = 'Give the bridge voice, or lift the ban.';
  return new Failure(
    'paused',
    `cannot speak in ${chat}: it is moderated, or the bridge is banned (${command}). ${fix}`,
  );
}
