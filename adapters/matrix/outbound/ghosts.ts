import { hash } from 'node:crypto';
import { Readable } from 'node:stream';
import { Failure, errorCode, isFailure, label, type AdapterContext, type Author, type Post } from 'saltbridge/adapter';
import { path, readAtMost, type Client } from '../client.js';
import { asString } from '../events.js';
import { ignoring, isRefusal } from '../failures.js';
import { ghostOf, isUserId } from '../ids.js';
import type { Media } from '../media.js';
import type { PublicWeb } from '../public-web.js';

const MAX_AVATAR_BYTES = 2 ** 20;
const AVATAR_TIMEOUT_MS = 3000;
const AVATAR_MEMORY_MS = 30 * 86_400_000;
const RETRY_MS = 600_000;

/** The users in whose names an application service posts. */
export class Ghosts {
  constructor(private readonly deps: { client: Client; media: Media; web: PublicWeb; context: AdapterContext }) {}

  /** The ghost of a post's author, if the author has one there. A direct chat stays between two. */
  of({ chat, author }: Post): string | undefined {
    const { client } = this.deps;
    return client.hasGhosts && author && !isUserId(chat) ? ghostOf(client.me, author) : undefined;
  }

  /**
   * Puts the author's ghost in the room, under today's name and picture. Resolves to it, or to undefined where the bot
   * is to post. Both are set for that room alone, since a nickname in one place is not meant for the others.
   */
  async prepare(room: string, post: Post, signal: AbortSignal): Promise<string | undefined> {
    const { client } = this.deps;
    const ghost = this.of(post);
    if (!ghost || !post.author) return undefined;
    const member = await client.state(room, 'm.room.member', ghost, signal);
    // Posting as the bot would get round the moderator who did this.
    if (member?.membership === 'ban') throw new Failure('refused', "the sender's ghost is banned from the room");
    if (post.asBot) return undefined;

    const displayname = label(post.author);
    const shown = asString(member?.avatar_url);
    const avatar = post.author.avatarUrl && ((await this.avatarOf(post.author, signal)) || shown);
    if (member?.membership === 'join' && member.displayname === displayname && shown === avatar) return ghost;
    try {
      if (!member) await this.create(ghost, displayname, signal);
      if (member?.membership !== 'join') await this.invite(room, ghost, signal);
      const body = { membership: 'join', displayname, avatar_url: avatar };
      await client.call('PUT', path`/client/v3/rooms/${room}/state/m.room.member/${ghost}`, {
        signal,
        body,
        as: ghost,
      });
      return ghost;
    } catch (error) {
      if (!isRefusal(error, 400, 403)) throw error;
      if (member?.membership === 'join') return ghost;
      throw new Failure('refused', 'ghosts may not join the room', { extra: 'persona' });
    }
  }

  /** The global name shows on homeservers that allow none for a single room. */
  private async create(ghost: string, displayname: string, signal: AbortSignal): Promise<void> {
    const { client } = this.deps;
    if (!(await client.register(ghost, signal))) return;
    const request = { signal, body: { displayname }, as: ghost };
    await client.call('PUT', path`/client/v3/profile/${ghost}/displayname`, request).catch(ignoring(400, 403));
  }

  /** A public room needs no invitation, so a refusal is not the end. */
  private async invite(room: string, ghost: string, signal: AbortSignal): Promise<void> {
    const request = { signal, body: { user_id: ghost } };
    await this.deps.client.call('POST', path`/client/v3/rooms/${room}/invite`, request).catch(ignoring(403));
  }

  /** The picture's `mxc` address, or an empty string while it cannot be had. */
  private async avatarOf({ avatarUrl = '' }: Author, signal: AbortSignal): Promise<string> {
    const { state, log } = this.deps.context;
    const key = `avatar:${hash('sha256', avatarUrl, 'base64url')}`;
    const known = await state.get<{ mxc: string }>(key);
    if (known) return known.mxc;
    const mxc = await this.copyAvatar(avatarUrl, signal).catch((error: unknown) => {
      log.debug({ cause: isFailure(error) ? error.message : errorCode(error) }, 'a ghost goes without its picture');
      return '';
    });
    await state.set(key, { mxc }, mxc ? AVATAR_MEMORY_MS : RETRY_MS);
    return mxc;
  }

  private async copyAvatar(url: string, signal: AbortSignal): Promise<string> {
    const { web, media } = this.deps;
    const { statusCode, headers, body } = await web.get(new URL(url), AbortSignal.timeout(AVATAR_TIMEOUT_MS));
    const contentType = /^image\/(?:png|jpeg|gif|webp)\b/.exec(String(headers['content-type']))?.[0];
    const bytes = await readAtMost(body, MAX_AVATAR_BYTES);
    if (statusCode !== 200 || !contentType || !bytes) throw new Failure('refused', 'it is not a small picture');
    return media.upload(
      { name: 'avatar', size: bytes.length, contentType, open: () => Readable.from([bytes]) },
      signal,
    );
  }
}
