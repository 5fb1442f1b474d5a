// One way to read both kinds of broker. msgbus removes and returns its oldest message whatever is asked; ev keeps
// everything and returns it from a position. Either may start its ids again after a restart.
import { Failure } from '../../contract/failure.js';
import { digest } from '../inbox/envelopes.js';

/** A `Date` header is in whole seconds, and takes time to arrive. */
const CLOCK_SLACK_MS = 5000;

export interface Item {
  id: number;
  body: Buffer;
  hash: string;
  /** By the broker's clock. NaN when it does not say. */
  created: number;
}

export interface Page {
  items: Item[];
  /** Only a broker that keeps its messages answers with a list. */
  isList: boolean;
}

export interface Position {
  /** The last message read. It is asked for again, and a broker that no longer has it is read from the start. */
  anchor?: { id: number; hash: string };
  /** The broker has shown that reading removes nothing. */
  keeps?: boolean;
  /** The time of our first start, until the messages from before it have been passed over. */
  skipping?: number;
  /** Where those end, by the broker's clock. */
  skippedUntil?: number;
}

export interface Step {
  position: Position;
  /** Messages for the inbox, unless their content was seen before. */
  fresh: Item[];
  /** Messages from before our first start. */
  old: Item[];
  more: boolean;
}

export function parsePage(body: string): Page {
  try {
    const parsed = JSON.parse(body) as unknown;
    const messages = [parsed ?? []].flat() as { id: unknown; payload: string | null; created: string }[];
    const items = messages.map(({ id, payload, created }) => {
      if (typeof id !== 'number') throw new TypeError();
      const bytes = Buffer.from(payload ?? '', 'base64');
      return { id, body: bytes, hash: digest(bytes), created: Date.parse(created) };
    });
    return { items, isList: Array.isArray(parsed) };
  } catch {
    throw new Failure('retry', 'the broker answers with something other than messages in JSON');
  }
}

/** How far a broker's clock is ahead of ours, by the `Date` header that it has just sent. */
export function skewOf(date = ''): number {
  const skew = Date.parse(date) - Date.now();
  return Math.abs(skew) > CLOCK_SLACK_MS ? skew : 0;
}

/** `page` is the answer to a GET from the anchor, and undefined for "nothing here" (404 or 204). */
export function advance(position: Position, page: Page | undefined, skewMs = 0): Step {
  const { anchor, skipping } = position;
  if (!page) {
    // A proxy may have said this, with the old messages still to come.
    const skippedUntil = Math.max(position.skippedUntil ?? 0, skipping ? skipping + skewMs - CLOCK_SLACK_MS : 0);
    return { position: { anchor, keeps: false, skipping: undefined, skippedUntil }, fresh: [], old: [], more: false };
  }

  const [first] = page.items;
  const anchored = anchor !== undefined && first?.id === anchor.id && first.hash === anchor.hash;
  const keeps = anchored || page.isList || (position.keeps && first?.id === (anchor?.id ?? 1));
  const lost = anchor !== undefined && !anchored;
  // What a keeping broker has will come again, in order. From the other kind, this is the only copy.
  const items = lost && keeps ? [] : page.items.slice(anchored ? 1 : 0);
  const more = lost || items.length > 0;

  const isOld = ({ created }: Item): boolean =>
    skipping === undefined ? created < (position.skippedUntil ?? 0) : !(created > skipping + skewMs);
  const old = items.filter(isOld);
  const last = items.at(-1);
  return {
    position: {
      anchor: lost ? undefined : last ? { id: last.id, hash: last.hash } : anchor,
      keeps,
      skipping: more ? skipping : undefined,
      skippedUntil: old.reduce((newest, { created }) => Math.max(newest, created || 0), position.skippedUntil ?? 0),
    },
    fresh: items.filter((item) => !isOld(item)),
    old,
    more,
  };
}
