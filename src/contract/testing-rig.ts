import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { pino } from 'pino';
import { checkSettings } from '../config/check.js';
import { ADAPTER } from '../config/schema.js';
import { plain } from '../text/rich-text.js';
import type { Accept, Adapter, AdapterContext, AdapterPlugin, Attempt, Copy } from './adapter.js';
import type { InboundEvent, MessageEvent } from './events.js';
import { Failure, isFailure } from './failure.js';
import type { Post } from './post.js';

const POLL_MS = 20;
const RESTART_MS = 200;

/** Stands in for the daemon around one adapter, in memory. */
export class Rig {
  readonly adapter: Adapter;
  /** What has been stored. As in the daemon, a message whose id came before is left out. */
  readonly events: InboundEvent[] = [];
  readonly warnings: string[] = [];
  /** While it is false, `accept` rejects. */
  storeIsUp = true;
  /** What `accept` has rejected. */
  readonly turnedAway: InboundEvent[] = [];
  connections = 0;
  /** What `listen` threw last. */
  problem?: unknown;
  private readonly state = new Map<string, unknown>();
  private readonly life = new AbortController();
  private turn = new AbortController();
  private listening?: Promise<void>;

  constructor(
    plugin: AdapterPlugin,
    settings: object,
    private readonly chats: string[],
    private readonly timeoutMs = 20_000,
  ) {
    const checked = checkSettings({ ...plugin.settings, ...ADAPTER }, settings, 'settings', () => undefined);
    this.adapter = plugin.create(checked, this.context());
  }

  get messages(): MessageEvent[] {
    return this.events.filter((event) => event.kind === 'message');
  }

  /** Resolves to the first truthy result of `check`. `what` completes "Expected …". */
  async until<T>(what: string, check: () => T | Promise<T>): Promise<NonNullable<T>> {
    for (const deadline = Date.now() + this.timeoutMs; Date.now() < deadline; await sleep(POLL_MS)) {
      const result = await check();
      if (result) return result;
    }
    throw new Error(`Expected ${what} within ${this.timeoutMs} ms.`, { cause: this.problem });
  }

  /** Runs `listen`, and again whenever it ends. Resolves once it has connected. */
  async listen(): Promise<void> {
    const before = this.connections;
    this.turn = new AbortController();
    this.listening = this.keepListening(this.turn.signal);
    await this.until('listen to call source.connected()', () => this.connections > before);
  }

  async stopListening(): Promise<void> {
    let ended = !this.listening;
    void this.listening?.then(() => (ended = true));
    this.turn.abort();
    await this.until('listen to end after its signal aborted', () => ended);
  }

  post(text: string, more: Partial<Post> = {}): Post {
    const author = { id: 'test:dana', name: 'Dana', network: 'Test' };
    const chat = this.chats[0] ?? '';
    return { chat, message: unique(), room: 'test', author, time: Date.now(), text: plain(text), files: [], ...more };
  }

  attempt(): Attempt {
    return { key: unique(), uncertain: false, queuedAt: Date.now(), signal: AbortSignal.timeout(this.timeoutMs) };
  }

  /** Makes a call as a lane does: again, with the same key, for as long as it says to wait. */
  async call<T>(action: (attempt: Attempt) => Promise<T>): Promise<T> {
    const attempt = this.attempt();
    for (;;) {
      try {
        return await action(attempt);
      } catch (error) {
        if (!isFailure(error) || error.outcome !== 'wait' || attempt.signal.aborted) throw error;
        await sleep(error.retryAfterMs ?? RESTART_MS);
      }
    }
  }

  async send(post: Post): Promise<Copy> {
    const copy = await this.call((attempt) => this.adapter.send(post, attempt));
    assert.ok(typeof copy?.id === 'string' && copy.id !== '', 'send must resolve to a copy whose id is a string.');
    return copy;
  }

  close(): void {
    this.turn.abort();
    this.life.abort();
  }

  private async keepListening(owned: AbortSignal): Promise<void> {
    while (!owned.aborted) {
      const run = new AbortController();
      owned.addEventListener('abort', () => run.abort(), { signal: run.signal });
      const connected = (): void => void this.connections++;
      try {
        await this.adapter.listen?.({
          accept: this.accept,
          signal: run.signal,
          connected,
          disconnected() {},
          alive() {},
        });
      } catch (error) {
        this.problem = error;
      }
      run.abort();
      await sleep(RESTART_MS, undefined, { signal: owned }).catch(() => {});
    }
  }

  private readonly accept: Accept = async (events, changes = {}) => {
    await sleep(0);
    if (!this.storeIsUp) {
      this.turnedAway.push(...events);
      throw new Failure('retry', 'the store is away');
    }
    for (const event of events) {
      const repeat =
        event.kind === 'message' && this.messages.some((old) => old.chat === event.chat && old.id === event.id);
      if (!repeat) this.events.push(structuredClone(event));
    }
    for (const [key, value] of Object.entries(changes)) this.state.set(key, structuredClone(value));
  };

  private context(): AdapterContext {
    const { state, chats } = this;
    return {
      name: 'test',
      log: pino({ enabled: false }),
      signal: this.life.signal,
      accept: this.accept,
      state: {
        get: <T>(key: string) => Promise.resolve(structuredClone(state.get(key)) as T | undefined),
        set: (key, value) => Promise.resolve(void state.set(key, structuredClone(value))),
      },
      exclusively: (_, work) => work(),
      chats: () => new Set(chats),
      isHeard: (chat) => chats.includes(chat),
      hearsThreads: () => false,
      commands: () => [],
      onChange() {},
      warn: (problem) => void this.warnings.push(problem),
      setAside: (_, cause) => Promise.resolve(void this.warnings.push(cause)),
    };
  }
}

/** A word that no markup changes. */
export function unique(): string {
  return `w${randomBytes(8).toString('hex')}`;
}
