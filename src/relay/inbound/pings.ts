import { LRUCache } from 'lru-cache';
import { splitChat } from '../../config/names.js';
import { MENTION } from '../../contract/post.js';
import type { Room } from '../../rooms/rooms.js';
import type { Store } from '../../store/store.js';
import type { Transaction } from '../../store/transaction.js';
import type { RichText, Span } from '../../text/rich-text.js';

const RECENT_MS = 7 * 86_400_000;
const KEPT_PER_ROOM = 300;
const MAX_MENTIONS = 4;
const MAX_TRIED = 20;
const CROWDS = ['everyone', 'here', 'room', 'channel', 'all'];
/** Not the @ of an address or a URL. */
const AT_SIGN = /(?<![\p{L}\p{N}_/@.-])@/gu;

export interface Speaker {
  user: string;
  chat: string;
  name: string;
}

/** An `@name` in a text, and whom it means in one chat. */
export interface Mention extends Speaker {
  start: number;
  end: number;
}

const keyOf = (room: Room): string => `speakers:${room.name}`;

/** Who has lately spoken in the rooms that have `pings`, and so can be called by name. */
export class Speakers {
  private readonly written = new LRUCache<string, string>({ max: 10_000, ttl: 3_600_000 });

  constructor(private readonly store: Store) {}

  note(tx: Transaction, into: Room[], speaker: Speaker): void {
    for (const key of into.filter(({ pings }) => pings).map(keyOf)) {
      const who = `${key} ${speaker.chat} ${speaker.user}`;
      if (this.written.get(who) === speaker.name) continue;
      const sealed = this.store.sealer.seal(key, { ...speaker, time: Date.now() });
      tx.op(['call', 'LPUSH', key, sealed], (result) => result && this.written.set(who, speaker.name));
      tx.call('LTRIM', key, 0, KEPT_PER_ROOM - 1).call('PEXPIRE', key, RECENT_MS);
    }
  }

  async mentionedIn(text: RichText, into: Room[]): Promise<Mention[]> {
    const rooms = into.filter(({ pings }) => pings);
    if (rooms.length === 0 || !text.text.includes('@')) return [];
    return findMentions(text, (await Promise.all(rooms.map((room) => this.recent(keyOf(room))))).flat());
  }

  /** Each under the name that they used last. */
  private async recent(key: string): Promise<Speaker[]> {
    const latest = new Map<string, Speaker>();
    for (const sealed of (await this.store.query(key, (redis, list) => redis.lrange(list, 0, -1))).reverse()) {
      const { time, ...speaker } = this.store.sealer.open<Speaker & { time: number }>(key, sealed);
      if (Date.now() - time < RECENT_MS) latest.set(`${speaker.chat} ${speaker.user}`, speaker);
    }
    return [...latest.values()];
  }
}

/** The longest name that follows each @, where only one person has it. Code, quotes and links call nobody. */
export function findMentions({ text, spans }: RichText, speakers: Speaker[]): Mention[] {
  const shown = spans.filter(({ style }) => ['code', 'pre', 'quote', 'link'].includes(style));
  const mentions: Mention[] = [];
  let tried = 0;
  for (const { index: start } of text.matchAll(AT_SIGN)) {
    if (++tried > MAX_TRIED || new Set(mentions.map(({ user }) => user)).size >= MAX_MENTIONS) break;
    const fitting = speakers.filter(({ name }) => isNameAt(text, start + 1, name));
    const end = start + 1 + Math.max(0, ...fitting.map(({ name }) => name.length));
    const meant = fitting.filter(({ name }) => start + 1 + name.length === end);
    const taken = [...shown, ...mentions].some((span) => span.start < end && start < span.end);
    if (taken || new Set(meant.map(({ user }) => user)).size !== 1) continue;
    mentions.push(...meant.map((speaker) => ({ ...speaker, start, end })));
  }
  return mentions;
}

function isNameAt(text: string, at: number, name: string): boolean {
  const lower = name.toLowerCase();
  if (text.slice(at, at + name.length).toLowerCase() !== lower || CROWDS.includes(lower)) return false;
  return !/^[-.@]?[\p{L}\p{N}\p{M}_]/u.test(text.slice(at + name.length, at + name.length + 3));
}

/** The text with a link on each mention. */
export function withMentions(text: RichText, mentions: Mention[]): RichText {
  const links = new Map<number, Span>();
  for (const { user, start, end } of mentions) {
    links.set(start, { style: 'link', url: MENTION + splitChat(user)[1], start, end });
  }
  return links.size > 0 ? { ...text, spans: [...text.spans, ...links.values()] } : text;
}
