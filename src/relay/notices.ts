import { hash } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import type { Logger } from 'pino';
import { splitChat } from '../config/names.js';
import type { Failure } from '../contract/failure.js';
import type { Lanes } from '../lanes/lanes.js';
import type { Turn } from '../lanes/turn.js';
import { readNamed } from '../rooms/names.js';
import { bareChat } from '../rooms/rooms.js';
import type { Store } from '../store/store.js';
import type { Transaction } from '../store/transaction.js';
import { tell, type Delivery } from './delivery.js';
import { recordWarning } from './host/health.js';
import { directChatOf, isPortal, NotAReader, type ReaderParts } from './readers.js';

const HOUR_MS = 3_600_000;
const DAY_MS = 24 * HOUR_MS;
/** For what is said only once. Nothing is stored for ever. */
export const YEAR_MS = 365 * DAY_MS;

interface Parts extends ReaderParts {
  store: Store;
  lanes: Pick<Lanes, 'events'>;
  log: Logger;
}

/** Does `write` unless it was done for this topic within `ms`, on any daemon. */
export function onceEvery(tx: Transaction, ms: number, topic: string, write: () => void): void {
  const key = `told:${hash('sha256', topic, 'base64url').slice(0, 22)}`;
  tx.unless([key], () => {
    tx.call('SET', key, 1, 'PX', ms);
    write();
  });
}

/** Tells people about trouble, once. A notice that fails causes no further notice. */
export class Notices {
  private readonly logged = new LRUCache<string, true>({ max: 1000, ttl: DAY_MS });

  constructor(private readonly parts: Parts) {
    parts.lanes.events.on('failed', (turn, failure) => {
      // If Redis fails just now, the status still shows the lane or the dead letter.
      if (turn.lane.startsWith('chat:')) this.deliveryFailed(turn as Turn<Delivery>, failure).catch(() => {});
    });
    parts.store.lanes.on('full', (lane) => {
      this.warn('relay', `The lane ${lane} is full, so new messages for it are set aside. See \`saltbridge status\`.`);
    });
  }

  /** A problem for the operator: logged, shown in the status, and sent to the admins, once a day. */
  warn(source: string, problem: string): void {
    const topic = `${source}: ${problem}`;
    if (this.logged.has(topic)) return;
    this.logged.set(topic, true);
    this.parts.log.warn({ adapter: source }, problem);
    const tx = this.parts.store.begin();
    recordWarning(tx, source, problem);
    this.tellAdminsOnce(topic, tx);
  }

  /** Once a day for each text. It is dropped while Redis is away, since the log has it too. */
  tellAdminsOnce(text: string, tx: Transaction = this.parts.store.begin()): void {
    onceEvery(tx, DAY_MS, text, () => this.tellAdmins(tx, text));
    tx.commit().catch(() => {});
  }

  /** On every network, since the trouble may be that one of them cannot be reached. */
  tellAdmins(tx: Transaction, text: string): void {
    for (const chat of this.adminChats()) tell(tx, chat, `⚠️ ${text}`);
  }

  /** An admin by a pattern can be written to only if their direct chat is in a room. */
  adminChats(): Set<string> {
    const { rooms } = this.parts.directory;
    const { permissions } = rooms;
    const chats = permissions.named('admin').flatMap((admin) => directChatOf(this.parts, admin) ?? []);
    for (const chat of rooms.chats) {
      const owner = rooms.ownerOf(chat);
      if (owner && permissions.levelOf(owner) === 'admin') chats.push(bareChat(chat));
    }
    return new Set(chats);
  }

  private async deliveryFailed(turn: Turn<Delivery>, failure: Failure): Promise<void> {
    const { outcome, message: cause } = failure;
    if (outcome !== 'paused' && outcome !== 'refused') return;
    const { store, directory } = this.parts;
    const job = turn.readable ? turn.job : undefined;
    const chat = bareChat(turn.subject);
    const shown = await readNamed(store, chat);
    const tx = store.begin().evenWhenFull();
    if (outcome === 'paused') {
      const text = `Messages for ${shown} are held: ${cause}. They go out by themselves once that is put right.`;
      const rooms = directory.rooms.of(turn.subject);
      const owner = rooms.find(({ portal }) => portal && portal.chat !== turn.subject)?.portal?.chat;
      // A portal is its owner's business, who may have mistyped the address.
      if (owner) onceEvery(tx, DAY_MS, `paused ${turn.subject} ${cause}`, () => tell(tx, owner, text));
      else if (job?.room) onceEvery(tx, DAY_MS, `paused ${chat} ${cause}`, () => this.tellAdmins(tx, text));
    } else if (job?.room && job.kind === 'message') {
      const { from } = job;
      const personal = isPortal(job.room);
      if (failure instanceof NotAReader && !personal) return;
      // The Salty side of a portal is not to learn who is behind the ghost.
      const whom = personal && from?.startsWith('salty:') ? 'the other side' : shown;
      const text = `A message could not be delivered to ${whom}: ${cause}.`;
      onceEvery(tx, HOUR_MS, `refused ${from} ${chat} ${cause}`, () => {
        if (from && (personal || this.listens(from))) tell(tx, from, text);
        else this.tellAdmins(tx, `${text} \`saltbridge dead list\` has it.`);
      });
    }
    await tx.commit();
  }

  private listens(chat: string): boolean {
    const [name, id] = splitChat(chat);
    const { rooms } = this.parts.directory;
    const heard = rooms.audience(rooms.of(chat)).some((member) => member.chat === chat);
    return heard && this.parts.adapters.get(name)?.adapter.capabilities.listens?.(id) !== false;
  }
}
