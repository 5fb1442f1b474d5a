import { hash } from 'node:crypto';
import { Failure, type AdapterContext } from 'saltbridge/adapter';
import { path, type Client } from './client.js';
import { asString } from './events.js';
import { isRefusal } from './failures.js';
import { isAlias, isUserId, serverOf } from './ids.js';
import * as roomState from './room-state.js';

const YEAR_MS = 365 * 86_400_000;
const ENCRYPTION_NOTICE =
  'This room is encrypted, and the bridge cannot read or write encrypted messages. ' +
  'Nothing is relayed to or from it. Use a room without encryption.';

class ShutOut extends Failure {
  constructor(message: string) {
    super('paused', message);
  }
}

/**
 * Which Matrix room each chat is, and back. An alias, a direct chat and an upgraded room keep the id that the bridge's
 * rooms know them by. Nothing is cached, because any daemon may be the one that learns of a change.
 */
export class Rooms {
  constructor(
    private readonly client: Client,
    private readonly context: AdapterContext,
  ) {}

  async chatAt(room: string): Promise<string> {
    if (this.isLinked(room)) return room;
    const chat = await this.context.state.get<string>(`chat-at:${room}`);
    return chat && this.isInUse(chat) ? chat : room;
  }

  isLinked(chat: string): boolean {
    return this.context.chats().has(chat);
  }

  isInUse(chat: string): boolean {
    return isUserId(chat) || this.isLinked(chat);
  }

  /** Where a chat was last. An alias is looked up once, so that whoever controls it cannot redirect the chat. */
  async locate(chat: string, signal: AbortSignal): Promise<string> {
    const known = await this.context.state.get<string>(`room-of:${chat}`);
    if (known) return known;
    if (!isAlias(chat)) return chat;
    return this.assign(chat, await roomState.resolveAlias(this.client, chat, signal));
  }

  /**
   * The room to post in, joined if need be. The homeserver is asked each time: after an outage, posts go out before
   * the sync has told of encryption or an upgrade.
   */
  async enter(chat: string, signal: AbortSignal): Promise<string> {
    await this.client.signIn(signal);
    if (isUserId(chat)) return this.enterDirect(chat, signal);
    const known = await this.locate(chat, signal);
    try {
      return await this.follow(chat, known, signal);
    } catch (error) {
      if (!(error instanceof ShutOut && isAlias(chat))) throw error;
      // The room may have been closed, and its alias given to a new one.
      const named = await roomState.resolveAlias(this.client, chat, signal);
      if (named === known) throw error;
      const room = await this.follow(chat, named, signal);
      await this.release(known);
      return this.assign(chat, room);
    }
  }

  /** `through` is an id whose server is likely to be in the room. */
  async join(room: string, through: string, signal: AbortSignal): Promise<void> {
    const via = serverOf(through) || serverOf(room);
    const request = { signal, body: {}, query: { via, server_name: via } };
    await this.client.call('POST', path`/client/v3/join/${room}`, request);
  }

  /** Has a room that the bot has just joined take over from the one that it replaces, if it replaces any. */
  async adopt(room: string, signal: AbortSignal): Promise<void> {
    const former = await roomState.predecessorOf(this.client, room, signal);
    const chat = former && (await this.chatAt(former));
    if (!chat || !this.isInUse(chat) || this.isInUse(await this.chatAt(room))) return;
    if ((await roomState.successorOf(this.client, former, signal)) === room) await this.assign(chat, room);
  }

  /** Hears the room as that chat. */
  async claim(chat: string, room: string): Promise<void> {
    const holder = await this.chatAt(room);
    if (holder !== chat && this.isInUse(holder)) {
      throw new Failure('paused', `${chat} is the same room as another chat. Use one id for it everywhere.`);
    }
    if (holder !== chat || isUserId(chat)) await this.remember(`chat-at:${room}`, chat, chat);
  }

  /** Hears the room as that chat, and sends the chat's posts there. */
  async assign(chat: string, room: string): Promise<string> {
    await this.claim(chat, room);
    await this.remember(`room-of:${chat}`, room, chat);
    return room;
  }

  release(room: string): Promise<void> {
    return this.context.state.set(`chat-at:${room}`, undefined);
  }

  /** Says so in the room, once. It is the only thing that the bridge writes there. */
  async noteEncryption(room: string, signal: AbortSignal): Promise<void> {
    if (await this.context.state.get(`encrypted:${room}`)) return;
    const body = { msgtype: 'm.notice', body: ENCRYPTION_NOTICE, 'm.mentions': {} };
    try {
      await this.client.send(room, 'm.room.message', `encrypted-${hash('sha256', room)}`, { signal, body });
    } catch (error) {
      // After anything but a refusal, the next encrypted message is another chance.
      if (!isRefusal(error, 400, 403)) return;
    }
    await this.context.state.set(`encrypted:${room}`, true, YEAR_MS);
  }

  private async follow(chat: string, first: string, signal: AbortSignal): Promise<string> {
    let former: string | undefined;
    for (let room = first, upgrades = 0; upgrades <= roomState.MAX_UPGRADES; upgrades++) {
      if (!former && room !== chat) await this.claim(chat, room);
      const { encrypted, successor } = await this.beIn(chat, room, former, signal);
      if (former) {
        // Otherwise a room's admin could lead the chat into any other room that the bot is in.
        if ((await roomState.predecessorOf(this.client, room, signal)) !== former) break;
        await this.assign(chat, room);
      }
      if (successor) [former, room] = [room, successor];
      else if (!encrypted) return room;
      else {
        await this.noteEncryption(room, signal);
        throw new Failure('paused', `${chat} ${roomState.ENCRYPTED}`);
      }
    }
    throw new Failure('paused', `${chat} was closed, and points to a room that is not its upgrade. Link the new room.`);
  }

  private async beIn(
    chat: string,
    room: string,
    former: string | undefined,
    signal: AbortSignal,
  ): Promise<roomState.Standing> {
    const { client } = this;
    const standing = await roomState.standingIn(client, room, signal);
    if (standing.membership === 'join') return standing;
    const place = former ? `${room}, the upgrade of ${chat}` : chat;
    // Walking back into a public room would undo a moderator's kick.
    if (standing.membership === 'leave' || standing.membership === 'ban') {
      throw new ShutOut(`The bot was removed from ${place}. Invite ${client.me} again.`);
    }
    const through = (former && (await this.upgraderOf(former, signal))) ?? chat;
    await this.join(room, through, signal).catch((error: unknown) => {
      throw isRefusal(error, 400, 403, 404)
        ? new ShutOut(`The bot may not join ${place}. Invite ${client.me}.`)
        : error;
    });
    return roomState.standingIn(client, room, signal);
  }

  /** Older homeservers give only the content, whatever the `format`. */
  private async upgraderOf(room: string, signal: AbortSignal): Promise<string | undefined> {
    const url = path`/client/v3/rooms/${room}/state/m.room.tombstone/`;
    return asString((await this.client.call('GET', url, { signal, query: { format: 'event' } })).sender);
  }

  private async enterDirect(user: string, signal: AbortSignal): Promise<string> {
    const known = await this.locate(user, signal);
    if (known !== user && (await this.chatAt(known)) === user) {
      const room = await this.follow(user, known, signal);
      const privacy = await roomState.privacyOf(this.client, room, user, signal);
      if (privacy === 'private') return this.assign(user, room);
      if (privacy === 'left') {
        throw new Failure('paused', `${user} has left the direct chat. They can start a new one with the bot.`);
      }
      await this.release(room);
    }
    const request = { signal, body: { preset: 'trusted_private_chat', is_direct: true, invite: [user] } };
    const created = await this.client.call<{ room_id: string }>('POST', '/client/v3/createRoom', request);
    // Some homeservers encrypt every new room.
    return this.follow(user, await this.assign(user, created.room_id), signal);
  }

  /** What is known of a person expires when they are not heard of any more. */
  private remember(key: string, value: string, chat: string): Promise<void> {
    return this.context.state.set(key, value, isUserId(chat) ? YEAR_MS : undefined);
  }
}
