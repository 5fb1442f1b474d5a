import { setTimeout as sleep } from 'node:timers/promises';
import { LRUCache } from 'lru-cache';
import type { Members } from './members.js';
import { PLURALKIT, type Received } from './read-message.js';

const HOLD_MS = 2000;
const LOOKUP_MS = 10_000;

/**
 * PluralKit replaces a person's message with a webhook's, under another name, and then deletes the first. Relaying both
 * would give the account away. So in a server that has PluralKit, people's messages wait to see whether they stay.
 */
export class PluralKit {
  private readonly deleted = new LRUCache<string, true>({ max: 5000 });
  /** The servers that have been looked at once. Later looks hold no message up. */
  private readonly checked = new Set<string>();

  constructor(private readonly members: Members) {}

  /** So that a server's first message need not wait for the answer. */
  async lookFor(guild: string): Promise<void> {
    await this.members.lookUp(guild, PLURALKIT, LOOKUP_MS);
    this.checked.add(guild);
  }

  noteDeleted(id: string): void {
    this.deleted.set(id, true);
  }

  /** Resolves to whether the message was replaced. */
  async replaces({ message, guild, at }: Received): Promise<boolean> {
    if (guild && message.application_id === PLURALKIT) this.members.note(guild, PLURALKIT, 'PluralKit');
    if (!guild || message.author.bot) return false;
    const looking = this.lookFor(guild);
    if (!this.checked.has(guild)) await Promise.race([looking, endOfHold(at)]);
    if (!this.members.name(guild, PLURALKIT)) return false;
    await endOfHold(at);
    return this.deleted.has(message.id);
  }
}

async function endOfHold(arrivedAt: number): Promise<void> {
  const left = arrivedAt + HOLD_MS - performance.now();
  if (left > 0) await sleep(left, undefined, { ref: false });
}
