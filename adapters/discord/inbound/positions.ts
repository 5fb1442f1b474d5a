import type { AdapterContext, Source } from 'saltbridge/adapter';
import { isDirect } from '../channels.js';
import { idAt } from '../history.js';
import { retry } from '../retry.js';

/** The id up to which a chat's own messages are stored. */
export const chatPosition = (chat: string): string => `last:${chat}`;
/** The same for all of its threads together, since ids follow the clock. */
export const threadsPosition = (chat: string): string => `last-in-threads:${chat}`;

/** Where catching up starts in each chat. A position moves in the commit that stores the messages before it. */
export class Positions {
  private settled = Promise.resolve();

  constructor(
    private readonly context: AdapterContext,
    private readonly source: Source,
  ) {}

  async get(key: string): Promise<string | undefined> {
    await this.settled;
    return retry(() => this.context.state.get<string>(key), this.source.signal);
  }

  /** What was not heard the last time starts from now, whatever its history holds. Never rejects. */
  follow(chats: string[]): Promise<void> {
    const threaded = chats.filter((chat) => !isDirect(chat) && this.context.hearsThreads(chat));
    const now = idAt(Date.now());
    const write = async (): Promise<void> => {
      const changes = {
        // A thread keeps its position, so that what it said as a chat of its own never reaches its parent's room.
        ...(await this.changes('linked', chats, chatPosition, now, (chat) => (isDirect(chat) ? undefined : now))),
        ...(await this.changes('threaded', threaded, threadsPosition, now, () => undefined)),
      };
      if (Object.keys(changes).length > 0) await this.source.accept([], changes);
    };
    return (this.settled = this.settled.then(() => retry(write, this.source.signal)).catch(() => {}));
  }

  private async changes(
    list: string,
    chats: string[],
    keyOf: (chat: string) => string,
    start: string,
    end: (chat: string) => string | undefined,
  ): Promise<Record<string, unknown>> {
    const left = new Set(await this.context.state.get<string[]>(list));
    const changes: Record<string, unknown> = {};
    for (const chat of chats) if (!left.delete(chat)) changes[keyOf(chat)] = start;
    for (const chat of left) changes[keyOf(chat)] = end(chat);
    return Object.keys(changes).length > 0 ? { ...changes, [list]: chats } : {};
  }
}
