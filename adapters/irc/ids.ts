// A user is `alice`, a services account, or `~alice`, whoever has that nick. A chat is a channel, an account, or
// `~alice/VISIT`: the one connection that had the nick when it wrote to the bridge.

export const MAX_NICK = 30;
const MAX_CHANNEL_BYTES = 100;

export function isChannel(id: string): boolean {
  return /^[#&][^\s,\p{Cc}]*$/u.test(id) && Buffer.byteLength(id) <= MAX_CHANNEL_BYTES;
}

export function isNick(id: string): boolean {
  return id.length <= MAX_NICK && /^[a-z_[\]{}\\|^`][\w[\]{}\\|^`-]*$/i.test(id);
}

/** Wider than a nick, as some networks' are, but never a channel, a list or a mask. */
export function isName(id: string): boolean {
  return /^[\p{L}\p{N}_[\]{}\\|^`][\p{L}\p{N}_[\]{}\\|^`/-]{0,63}$/u.test(id);
}

/** Only what all servers agree on. The rest of a server's CASEMAPPING is applied once it is known. */
export function normaliseId(id: string): string {
  return id.replace(/[A-Z]/g, (letter) => letter.toLowerCase());
}

export function nickId(nick: string): string {
  return `~${normaliseId(nick)}`;
}

export function visitChat(nick: string, visit: string): string {
  return `${nickId(nick)}/${visit}`;
}

export function parseVisitChat(chat: string): { nick: string; visit: string } | undefined {
  const slash = chat.lastIndexOf('/');
  const nick = chat.slice(1, slash);
  return chat.startsWith('~') && slash > 0 && isName(nick) ? { nick, visit: chat.slice(slash + 1) } : undefined;
}

export const NICK_IN_ROOM = 'a nick can change hands, so only a services account can be in a room';

export function checkChat(chat: string): string | undefined {
  if (isChannel(chat) || isName(chat)) return undefined;
  if (chat.startsWith('~')) return `On IRC ${NICK_IN_ROOM}.`;
  return "An IRC chat is a channel, such as 'irc:#ops', or a services account. A channel's key goes under `keys`.";
}
