import { hash } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import { Failure, prefixed } from 'saltbridge/adapter';
import type { AdapterContext, Attempt, Copy, Post, Reaction, Upload } from 'saltbridge/adapter';
import { path, type Client } from '../client.js';
import { KEY_FIELD, relationOf, type Content, type RoomEvent } from '../events.js';
import { ignoring, isRefusal } from '../failures.js';
import { isUserId } from '../ids.js';
import type { Media } from '../media.js';
import { rightsIn } from '../room-state.js';
import type { Rooms } from '../rooms.js';
import { editContent, fileContent, fileOf, messageContent, relationContent } from './content.js';
import type { Ghosts } from './ghosts.js';

const MAX_PAGES = 10;

export class Sender {
  /** By `Attempt.key`, so that a post which has to wait does not upload its file again. */
  private readonly uploads = new LRUCache<string, string>({ max: 100 });

  constructor(
    private readonly deps: { client: Client; rooms: Rooms; media: Media; ghosts: Ghosts; context: AdapterContext },
  ) {}

  async send(post: Post, attempt: Attempt): Promise<Copy> {
    const { rooms, ghosts } = this.deps;
    const room = await rooms.enter(post.chat, attempt.signal);
    const id = (await this.findLost(room, attempt, ghosts.of(post))) ?? (await this.post(room, post, attempt));
    return room === post.chat ? { id } : { id, memo: room };
  }

  async edit(copy: Copy, post: Post, attempt: Attempt): Promise<void> {
    const { client, rooms, ghosts } = this.deps;
    const { signal } = attempt;
    const room = await rooms.enter(post.chat, signal);
    if (await this.findLost(room, attempt, ghosts.of(post))) return;
    const original = await client.event(room, copy.id, signal);
    if (original?.unsigned?.redacted_because) return;
    if (!original) {
      // It was left behind by an upgrade, in a room that takes no more events.
      const correction = { ...post, text: prefixed('(edited)', post.text), files: [], replyTo: undefined };
      return void (await this.post(room, { ...correction, thread: undefined }, attempt));
    }
    // Only its sender may replace an event.
    const ghost = original.sender === client.me ? undefined : original.sender;
    if (ghost) await ghosts.prepare(room, { ...post, asBot: false }, signal);
    const content = messageContent(post, ghost !== undefined, fileOf(original.content));
    await this.put(room, editContent(copy.id, content), attempt, ghost);
  }

  async delete({ id, memo, foreign }: Copy, chat: string, attempt: Attempt): Promise<void> {
    const { client, rooms, context } = this.deps;
    const { signal } = attempt;
    await client.signIn(signal);
    const room = foreign ? await rooms.locate(chat, signal) : (memo ?? chat);
    const original = await client.event(room, id, signal);
    if (!original || original.unsigned?.redacted_because) return;
    // Each edit holds the text too. They go first, since they cannot be listed afterwards.
    const edits = await this.related(room, id, 'm.replace', signal);
    try {
      for (const event of [...edits.filter(({ sender }) => sender === original.sender), original]) {
        await this.redact(room, event, attempt);
      }
    } catch (error) {
      if (!isRefusal(error, 403)) throw error;
      const problem = `The bot may not remove a message in ${chat}. Make it a moderator there.`;
      if (!foreign) throw new Failure('refused', problem);
      context.warn(problem);
    }
  }

  async react({ chat, id, emoji, added }: Reaction, attempt: Attempt): Promise<boolean> {
    const { client, rooms } = this.deps;
    const { signal, key } = attempt;
    const room = await rooms.enter(chat, signal);
    try {
      if (added) {
        const body = { 'm.relates_to': { rel_type: 'm.annotation', event_id: id, key: emoji } };
        await client.send(room, 'm.reaction', key, { signal, body });
      } else {
        const all = await this.related(room, id, 'm.annotation', signal);
        const own = all.find((event) => event.sender === client.me && relationOf(event).key === emoji);
        if (own) await this.redact(room, own, attempt);
      }
    } catch (error) {
      if (!isRefusal(error, 400, 403, 404)) throw error;
      if (error.errcode !== 'M_DUPLICATE_ANNOTATION') {
        throw new Failure('refused', error.message, { extra: 'reaction' });
      }
    }
    return true;
  }

  /** A thread is the answers to one event, so it starts with a post that bears its name. */
  async createThread(chat: string, name: string, attempt: Attempt): Promise<string> {
    if (isUserId(chat)) throw new Failure('refused', 'a direct chat has no threads', { extra: 'thread' });
    const room = await this.deps.rooms.enter(chat, attempt.signal);
    return (await this.findLost(room, attempt)) ?? this.put(room, threadRoot(name), attempt);
  }

  async renameThread(chat: string, thread: string, name: string, attempt: Attempt): Promise<void> {
    const { client, rooms } = this.deps;
    const room = await rooms.enter(chat, attempt.signal);
    const root = await client.event(room, thread, attempt.signal);
    if (root?.sender !== client.me || root.unsigned?.redacted_because) return;
    await this.put(room, editContent(thread, threadRoot(name)), attempt);
  }

  private async post(room: string, post: Post, attempt: Attempt): Promise<string> {
    const { client, ghosts } = this.deps;
    const { signal } = attempt;
    // The homeserver does not check this, and clients would show an error in place of the quote.
    if (post.replyTo && !(await client.event(room, post.replyTo.id, signal))) {
      throw new Failure('refused', 'the message that it answers is not in the room', { extra: 'reply' });
    }
    const ghost = await ghosts.prepare(room, post, signal);
    const file = post.files[0] && (await this.upload(post.files[0], attempt));
    const content = { ...messageContent(post, ghost !== undefined, file), ...relationContent(post) };
    return this.put(room, content, attempt, ghost).catch((error: unknown) => {
      if (ghost && isRefusal(error, 403)) throw new Failure('refused', error.message, { extra: 'persona' });
      if (post.thread && isRefusal(error, 400)) throw new Failure('refused', error.message, { extra: 'thread' });
      throw error;
    });
  }

  private async put(room: string, content: Content, { key, signal }: Attempt, ghost?: string): Promise<string> {
    const { client } = this.deps;
    try {
      return await client.send(room, 'm.room.message', key, {
        signal,
        body: { ...content, [KEY_FIELD]: key },
        as: ghost,
      });
    } catch (error) {
      // A spam filter gives the same answer for a single message.
      if (ghost || !isRefusal(error, 403) || (await rightsIn(client, room, signal)).post) throw error;
      throw new Failure('paused', `The bot may not post in the room. Raise the power level of ${client.me}.`);
    }
  }

  private async upload(file: Upload, { key, signal }: Attempt): Promise<Content> {
    const url = this.uploads.get(key) ?? (await this.deps.media.upload(file, signal));
    this.uploads.set(key, url);
    return fileContent(file, url);
  }

  /**
   * The event that an earlier attempt made, if any. A homeserver forgets a transaction id within a day, and a ghost's
   * as soon as it restarts. Calls for a chat come one at a time, so the event is among its sender's last.
   */
  private async findLost(
    room: string,
    { uncertain, key, signal }: Attempt,
    ghost?: string,
  ): Promise<string | undefined> {
    if (!uncertain) return undefined;
    const { client } = this.deps;
    const filter = { senders: ghost ? [ghost, client.me] : [client.me], types: ['m.room.message'] };
    let from: string | undefined;
    for (let page = 0; page < MAX_PAGES; page++) {
      const request = { signal, query: { dir: 'b', limit: 20, filter, from } };
      const url = path`/client/v3/rooms/${room}/messages`;
      const { chunk, end } = await client.call<{ chunk: RoomEvent[]; end?: string }>('GET', url, request);
      const ours = chunk.filter(({ sender }) => filter.senders.includes(sender));
      // A homeserver may filter a page after it has cut it, and so give an empty one.
      if (ours.length > 0 || !end) return ours.find(({ content }) => content[KEY_FIELD] === key)?.event_id;
      from = end;
    }
    return undefined;
  }

  private async related(room: string, id: string, relation: string, signal: AbortSignal): Promise<RoomEvent[]> {
    const url = path`/client/v1/rooms/${room}/relations/${id}/${relation}`;
    const events: RoomEvent[] = [];
    let from: string | undefined;
    for (let page = 0; page === 0 || (from && page < MAX_PAGES); page++) {
      const answer = await this.deps.client
        .call<{ chunk: RoomEvent[]; next_batch?: string }>('GET', url, { signal, query: { limit: 100, from } })
        .catch(ignoring(404));
      events.push(...(answer?.chunk ?? []).filter((event) => !event.unsigned?.redacted_because));
      from = answer?.next_batch;
    }
    return events;
  }

  /** A ghost needs no rights to remove its own event. Once it is out of the room, the bot tries. */
  private async redact(room: string, { event_id: id, sender }: RoomEvent, { key, signal }: Attempt): Promise<void> {
    const { client } = this.deps;
    const url = path`/client/v3/rooms/${room}/redact/${id}/${`${key}-${hash('sha256', id).slice(0, 16)}`}`;
    const as = (user: string): Promise<Content> => client.call('PUT', url, { signal, body: {}, as: user });
    const done = sender !== client.me && client.isOurs(sender) && (await as(sender).catch(ignoring(403)));
    if (!done) await as(client.me);
  }
}

function threadRoot(name: string): Content {
  return { msgtype: 'm.text', body: name, 'm.mentions': {} };
}
