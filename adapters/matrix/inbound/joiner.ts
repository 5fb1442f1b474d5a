import { RateLimiter, errorCode, isFailure, type AdapterContext, type Source } from 'saltbridge/adapter';
import type { Client } from '../client.js';
import { isUserId, serverOf } from '../ids.js';
import { privacyOf, standingIn, titleOf } from '../room-state.js';
import type { Rooms } from '../rooms.js';
import type { MatrixSettings } from '../settings.js';

const MAX_WAITING = 100;
const MAX_TRIES = 10;
const RETRY_MS = 10_000;
const IDLE_MS = 300_000;

export interface Invitation {
  room: string;
  inviter: string;
  direct: boolean;
  tries?: number;
}

export interface JoinerDeps {
  client: Client;
  rooms: Rooms;
  context: AdapterContext;
  invites: MatrixSettings['invites'];
}

/** Joins the linked rooms, and those that the bot is invited to. A join can take minutes, so the sync does not wait. */
export class Joiner {
  private waiting: Invitation[] = [];
  private readonly entered = new Set<string>();
  private readonly perInviter = new RateLimiter(20, 1 / 60);
  private due = false;
  private endPause?: () => void;

  constructor(
    private readonly deps: JoinerDeps,
    private readonly source: Source,
  ) {}

  async load(): Promise<void> {
    this.waiting = (await this.deps.context.state.get<Invitation[]>('invitations')) ?? [];
  }

  /** Stores an invitation, since a sync tells of it only once. */
  async add(invitation: Invitation): Promise<void> {
    const { client, rooms, invites } = this.deps;
    const { room, inviter, direct } = invitation;
    const chat = await rooms.chatAt(room);
    const welcome = invites === 'anyone' || (invites === 'local' && serverOf(inviter) === serverOf(client.me));
    if (welcome && this.waiting.length < MAX_WAITING && this.perInviter.allow(inviter)) {
      if (direct && !rooms.isInUse(chat)) await rooms.claim(inviter, room);
      await this.save([...this.waiting.filter((other) => other.room !== room), invitation]);
    }
    this.recheck(chat);
  }

  recheck(chat?: string): void {
    if (chat) this.entered.delete(chat);
    this.due = true;
    this.endPause?.();
  }

  /** Never throws. */
  async run(): Promise<void> {
    const { signal } = this.source;
    this.deps.context.onChange(() => this.recheck(), signal);
    signal.addEventListener('abort', () => this.recheck());
    while (!signal.aborted) {
      this.due = false;
      const pauseMs = await this.round().catch(() => RETRY_MS);
      if (this.due) continue;
      await new Promise<void>((resolve) => {
        const timer = setTimeout(resolve, pauseMs).unref();
        this.endPause = () => resolve(clearTimeout(timer));
      });
    }
  }

  /** Resolves to how long it is until the next. */
  private async round(): Promise<number> {
    const { context } = this.deps;
    let pauseMs = IDLE_MS;
    const failed = (error: unknown): boolean => {
      this.source.signal.throwIfAborted();
      const { outcome, retryAfterMs } = isFailure(error) ? error : { outcome: 'unknown', retryAfterMs: undefined };
      const passing = outcome === 'wait' || outcome === 'retry' || outcome === 'unknown';
      if (passing) pauseMs = Math.min(pauseMs, retryAfterMs ?? RETRY_MS);
      context.log.debug({ cause: isFailure(error) ? error.message : errorCode(error) }, 'could not join a room');
      return passing;
    };
    for (const chat of [...context.chats()].filter((chat) => !isUserId(chat) && !this.entered.has(chat))) {
      await this.enter(chat).catch((error: unknown) => {
        this.entered.delete(chat);
        if (!failed(error)) context.warn((error as Error).message);
      });
    }
    for (const invitation of this.waiting) {
      const again = await this.accept(invitation).catch((error: unknown) => {
        if (!isFailure(error) || error.outcome !== 'wait') invitation.tries = (invitation.tries ?? 0) + 1;
        return failed(error) && (invitation.tries ?? 0) < MAX_TRIES;
      });
      if (!again) await this.save(this.waiting.filter((other) => other !== invitation));
    }
    return pauseMs;
  }

  private async enter(chat: string): Promise<void> {
    const { client, rooms } = this.deps;
    const { signal, accept } = this.source;
    this.entered.add(chat);
    const title = await titleOf(client, await rooms.enter(chat, signal), signal);
    if (title) await accept([{ kind: 'info', chat, title }]);
  }

  private async accept({ room, inviter }: Invitation): Promise<void> {
    const { client, rooms } = this.deps;
    const { signal, accept } = this.source;
    await rooms.join(room, inviter, signal);
    await rooms.adopt(room, signal);
    if ((await standingIn(client, room, signal)).encrypted) return rooms.noteEncryption(room, signal);
    const chat = await rooms.chatAt(room);
    if (isUserId(chat)) {
      if ((await privacyOf(client, room, chat, signal)) !== 'shared') return void (await rooms.assign(chat, room));
      await rooms.release(room);
    }
    const title = await titleOf(client, room, signal);
    await accept([{ kind: 'info', chat: isUserId(chat) ? room : chat, title, joined: true }]);
  }

  private async save(waiting: Invitation[]): Promise<void> {
    this.waiting = waiting;
    await this.deps.context.state.set('invitations', waiting);
  }
}
