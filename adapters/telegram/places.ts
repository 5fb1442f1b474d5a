import type { AdapterContext } from 'saltbridge/adapter';
import { formatChat, parseChat, type Place } from './ids.js';

const FIRST_SUPERGROUP_ID = -1e12;

/** A group gets a new id when it becomes a supergroup. Rooms keep the old one, and this translates both ways. */
export class Upgrades {
  constructor(private readonly context: AdapterContext) {}

  async record(group: string, supergroup: string): Promise<void> {
    // In this order, a crash in between leaves sends going to the old id, whose error teaches us again.
    await this.context.state.set(`upgraded-from:${supergroup}`, group);
    await this.context.state.set(`upgraded-to:${group}`, supergroup);
    this.context.log.info({ group, supergroup }, 'following a group that became a supergroup');
  }

  /** Where a room's chat is now. Nothing is cached, because any daemon may be the one that learns of an upgrade. */
  async placeOf(chat: string): Promise<Place> {
    const { id, topic } = parseChat(chat);
    const isBasicGroup = Number(id) < 0 && Number(id) > FIRST_SUPERGROUP_ID;
    const supergroup = isBasicGroup ? await this.context.state.get<string>(`upgraded-to:${id}`) : undefined;
    return { id: supergroup ?? id, topic };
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
