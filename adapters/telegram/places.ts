import type { AdapterContext } from 'saltbridge/adapter';
import { toFailure, upgradeIn, type Call } from './failures.js';
import { formatChat, isBasicGroup, parseChat, type Place } from './ids.js';

/** A group gets a new id when it becomes a supergroup. Rooms keep the old one, and this translates both ways. */
export class Places {
  constructor(private readonly context: AdapterContext) {}

  async recordUpgrade(group: string, supergroup: string): Promise<void> {
    // In this order, a crash in between leaves sends going to the old id, whose error teaches us again.
    await this.context.state.set(`upgraded-from:${supergroup}`, group);
    await this.context.state.set(`upgraded-to:${group}`, supergroup);
    this.context.log.info({ group, supergroup }, 'following a group that became a supergroup');
  }

  /** Where a room's chat is now. Nothing is cached, because any daemon may be the one that learns of an upgrade. */
  async placeOf(chat: string): Promise<Place> {
    const { id, topic } = parseChat(chat);
    const supergroup = isBasicGroup(id) ? await this.context.state.get<string>(`upgraded-to:${id}`) : undefined;
    return { id: supergroup ?? id, topic };
  }

  /** Makes a request where the chat is now, and turns its errors into failures. */
  async call<T>(call: Call & { chat: string }, request: (place: Place) => Promise<T>): Promise<T> {
    const place = await this.placeOf(call.chat);
    try {
      return await request(place).catch(async (error: unknown) => {
        const supergroup = upgradeIn(error);
        if (!supergroup) throw error;
        await this.recordUpgrade(place.id, supergroup);
        return request({ ...place, id: supergroup });
      });
    } catch (error) {
      throw toFailure(error, { ...call, unlinked: !this.context.chats().has(call.chat) });
    }
  }

  /** The id by which the rooms know a place. */
  async chatAt(place: Place): Promise<string> {
    const chat = formatChat(place);
    if (this.context.chats().has(chat) || Number(place.id) > 0) return chat;
    const group = await this.formerId(place.id);
    const former = group && formatChat({ ...place, id: group });
    return former && this.context.chats().has(former) ? former : chat;
  }

  /** Every chat in a room that is this group or one of its topics. */
  async chatsWithin(id: string): Promise<string[]> {
    const ids = [id, await this.formerId(id)];
    return [...this.context.chats()].filter((chat) => ids.includes(parseChat(chat).id));
  }

  private formerId(supergroup: string): Promise<string | undefined> {
    return this.context.state.get<string>(`upgraded-from:${supergroup}`);
  }
}
