import { hash } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import { splitChat } from '../config/names.js';
import type { Transaction } from '../store/transaction.js';
import type { Core } from './core.js';
import { tell, type Delivery } from './delivery.js';
import type { Failure } from '../contract/failure.js';
import { recordWarning } from './host/health.js';
import { bareChat } from '../rooms/rooms.js';
import type { Turn } from '../lanes/turn.js';

const HOUR_MS = 3_600_000;
const DAY_MS = 24 * HOUR_MS;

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

  constructor(private readonly core: Omit<Core, 'router' | 'notices'>) {
    core.lanes.events.on('failed', (turn, failure, tx) => {
      if (turn.lane.startsWith('chat:')) this.deliveryFailed(turn as Turn<Delivery>, failure, tx);
    });
    core.store.lanes.on('full', (lane) => {
      this.warn('relay', `The lane ${lane} is full, so new messages for it are set aside. See \`saltbridge status\`.`);
    });
  }

  /** A problem for the operator: logged, shown in the status, and sent to the admins, once a day. */
  warn(source: string, problem: string): void {
    const topic = `${source}: ${problem}`;
    if (this.logged.has(topic)) return;
    this.logged.set(topic, true);
    this.core.log.warn({ adapter: source }, problem);
    const tx = this.core.store.begin();
    recordWarning(tx, source, problem);
    this.tellAdminsOnce(topic, tx);
  }

  /** Once a day for each text. It is dropped while Redis is away, since the log has it too. */
  tellAdminsOnce(text: string, tx: Transaction = this.core.store.begin()): void {
    onceEvery(tx, DAY_MS, text, () => this.tellAdmins(tx, text));
    tx.commit().catch(() => {});
  }

  /** The private chat with a user, if their network has such a thing. */
  directChat(user: string): string | undefined {
    const [name, id] = splitChat(user);
    const chat = this.core.adapters.get(name)?.adapter.directChat?.(id);
    return chat && `${name}:${chat}`;
  }

  private tellAdmins(tx: Transaction, text: string): void {
    for (const admin of this.core.directory.rooms.permissions.admins) {
      const chat = this.directChat(admin);
      if (chat) tell(tx, chat, `⚠️ ${text}`);
    }
  }

  private deliveryFailed(turn: Turn<Delivery>, { outcome, message: cause }: Failure, tx: Transaction): void {
    if (outcome !== 'paused' && outcome !== 'refused') return;
    const job = turn.readable ? turn.job : undefined;
    const chat = bareChat(turn.subject);
    if (outcome === 'paused') {
      const text = `Messages for ${chat} are held: ${cause}. They go out by themselves once that is put right.`;
      const rooms = this.core.directory.rooms.of(turn.subject);
      const owner = rooms.find(({ portal }) => portal && portal.chat !== turn.subject)?.portal?.chat;
      // A portal is its owner's business, who may have mistyped the address.
      if (owner) onceEvery(tx, DAY_MS, `paused ${turn.subject} ${cause}`, () => tell(tx, owner, text));
      else if (job?.room) onceEvery(tx, DAY_MS, `paused ${chat} ${cause}`, () => this.tellAdmins(tx, text));
      return;
    }
    if (!job?.room || job.kind !== 'message') return;
    const text = `A message could not be delivered to ${chat}: ${cause}.`;
    const { from } = job;
    onceEvery(tx, HOUR_MS, `refused ${from} ${chat} ${cause}`, () => {
      if (from && this.listens(from)) tell(tx, from, text);
      else this.tellAdmins(tx, `${text} \`saltbridge dead list\` has it.`);
    });
  }

  private listens(chat: string): boolean {
    const [name, id] = splitChat(chat);
    const { rooms } = this.core.directory;
    const heard = rooms.audience(rooms.of(chat)).some((member) => member.chat === chat);
    return heard && this.core.adapters.get(name)?.adapter.capabilities.listens?.(id) !== false;
  }
}
