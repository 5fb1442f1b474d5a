import { hash } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import type { Adapter, Attempt, Copy } from '../../contract/adapter.js';
import type { Adapters, Running } from '../host/adapters.js';
import type { Directory } from '../../rooms/directory.js';
import type { Store } from '../../store/store.js';
import type { Files } from '../files/files.js';
import type { Pacer } from './pacer.js';
import { progressOf, type Progress } from './progress.js';
import { reportStray } from './strays.js';
import { withDeadline } from '../../config/deadline.js';
import type { Delivery, TextDelivery } from '../delivery.js';
import { Failure, isFailure, NotReady, type Extra } from '../../contract/failure.js';
import type { Links } from '../links/links.js';
import type { Copies } from '../links/records.js';
import { signed, type Post } from '../../contract/post.js';
import { mayBeItsOwnFault } from '../../lanes/retry-policy.js';
import type { Turn } from '../../lanes/turn.js';

const CALL_MS = 60_000;
/** With a trial and one more short try, an upload that never ends holds its chat for under 10 minutes. */
const UPLOAD_MS = 480_000;

export interface CourierDeps {
  store: Store;
  adapters: Adapters;
  directory: Directory;
  files: Files;
  links: Links;
  pacer: Pacer;
}

/** The network would not take one extra of a call, and nothing came of that call. */
export interface Refusal {
  refused: Extra;
  cause: string;
  /** How long that is likely to last. */
  forMs?: number;
}

export function isRefusal(result: unknown): result is Refusal {
  return typeof result === 'object' && result !== null && 'refused' in result;
}

/** Posts that Redis may not have heard of. While this process lives, a Redis outage then repeats none of them. */
const recentlySent = new LRUCache<string, Copy>({ max: 2000 });

/**
 * Makes the calls to the network for one entry of a chat's lane. Each call's result is saved before the next call,
 * and a later attempt gets the saved results back, so it carries on where this one stopped.
 */
export class Courier {
  /** `adapter:id` */
  readonly chat: string;
  readonly adapter: Adapter;
  private readonly progress: Progress;
  private saved: number;
  private next = 0;
  private lastId?: string;

  constructor(
    readonly deps: CourierDeps,
    readonly turn: Turn<Delivery>,
    private readonly running: Running,
    /** The chat's id on its network. */
    readonly id: string,
  ) {
    this.chat = turn.subject;
    this.adapter = running.adapter;
    this.progress = progressOf(turn);
    this.saved = this.progress.results.length;
    this.lastId = turn.state.memo;
  }

  get batch(): number | undefined {
    return this.progress.batch;
  }

  /** An earlier attempt has got somewhere, so this one must make the same calls. */
  get resumed(): boolean {
    return this.saved > 0 || this.progress.inherited !== undefined || this.turn.state.uncertain !== undefined;
  }

  async startBatch(size: number): Promise<void> {
    this.progress.batch = size;
    this.progress.results = [];
    this.progress.facts = undefined;
    await this.turn.save(this.progress);
  }

  /** What the chat has of a message that may be a dead letter which is being tried again, or was begun by format 1. */
  async earlierCopies({ message }: TextDelivery): Promise<Copies | undefined> {
    const { links } = this.deps;
    const { inherited } = this.progress;
    // Where posts cannot be edited to fit, it starts again.
    const parts = inherited && this.adapter.edit && inherited.map((copy) => ({ copy, digest: '' }));
    if (!this.turn.state.revived) return parts && { parts, incomplete: true };
    // The delete may be a dead letter too.
    const withdrawn = await this.fact(`withdrawn ${message}`, async () => (await links.origin(message))?.deleted);
    return withdrawn ? { parts: [] } : links.copies(message, this.chat);
  }

  /** Reads something that decides which calls are made. Once one has been, later attempts get the same answer. */
  async fact<T>(name: string, read: () => Promise<T>): Promise<T> {
    const facts = (this.progress.facts ??= {});
    if (!(name in facts)) facts[name] = await read();
    return facts[name] as T;
  }

  fits(post: Post): boolean {
    const { textLimit, files } = this.adapter.capabilities;
    const limit = files && post.files.length > 0 ? files.captionLimit : textLimit;
    return post.text.text.length <= limit && (this.adapter.measure?.(post) ?? signed(post).text.length) <= limit;
  }

  /** `part` keeps a post's key the same when a dead letter is retried without the parts that had arrived. */
  async send(post: Post, part?: number): Promise<Copy | Refusal> {
    const blameFiles = (error: unknown): never => {
      // A trial has shown that this message is to blame, and its text deserves a try without its files.
      if (!this.turn.state.blamed || post.files.length === 0 || !mayBeItsOwnFault(error)) throw error;
      throw new Failure('refused', 'its files were not taken', { extra: 'files' });
    };
    const sendOnce = async (attempt: Attempt): Promise<Copy> => {
      const copy = recentlySent.get(attempt.key) ?? inThread(await this.adapter.send(post, attempt), post);
      recentlySent.set(attempt.key, copy);
      this.turn.reached = true;
      // Only a message's own copies are linked, and can be told from a double.
      if (this.turn.job.kind === 'message' && this.adapter.delete) {
        this.turn.ifOverlapped = () => reportStray(this.deps.store, this.turn.lane, post.message, copy);
      }
      return copy;
    };
    const copy = await this.offer(
      (attempt) => sendOnce(attempt).catch(blameFiles),
      post.files.length > 0 && !this.turn.state.blamed ? UPLOAD_MS : CALL_MS,
      part,
    );
    // An answer may be an interaction's, which is not in the chat's history. Nor is a post in a thread.
    if (!isRefusal(copy) && !post.answers && !post.thread) this.turn.note({ memo: (this.lastId = copy.id) });
    return copy;
  }

  /** Deletes a post, in a way that no moderator's rule mistakes for somebody else's doing. */
  async remove(copy: Copy): Promise<void> {
    await this.call(async (attempt) => {
      const tx = this.turn.begin();
      this.deps.links.markRemoved(tx, this.chat, copy);
      await tx.commit();
      return this.adapter.delete?.(copy, this.id, attempt);
    });
  }

  /** A call whose refused extra is a result like any other, so that a later attempt steps down in the same way. */
  offer<T>(action: (attempt: Attempt) => Promise<T>, timeoutMs?: number, part?: number): Promise<T | Refusal> {
    const refusal = (error: unknown): Refusal => {
      if (!isFailure(error) || error.outcome !== 'refused' || !error.extra) throw error;
      return { refused: error.extra, cause: error.message, forMs: error.retryAfterMs };
    };
    return this.call((attempt) => action(attempt).catch(refusal), timeoutMs, part);
  }

  async call<T>(action: (attempt: Attempt) => Promise<T>, timeoutMs?: number, part?: number): Promise<T> {
    const { turn, progress } = this;
    const index = this.next++;
    if (index < progress.results.length) return progress.results[index] as T;
    if (index > this.saved) await turn.save(progress);
    this.saved = index;
    const step = part === undefined ? index : `part ${part}`;
    const result = await this.request(`${turn.job.key} ${progress.batch} ${step}`, action, timeoutMs);
    progress.results.push(result);
    return result;
  }

  /** One paced request, whose result is the caller's to remember. `name` tells it from the lane's other requests. */
  async request<T>(name: string, action: (attempt: Attempt) => Promise<T>, timeoutMs: number = CALL_MS): Promise<T> {
    const { turn, running } = this;
    await this.deps.pacer.take(running, this.id);
    const attempt = {
      key: hash('sha256', `${turn.lane} ${name}`, 'base64url').slice(0, 22),
      uncertain: 'uncertain' in turn.state,
      queuedAt: turn.queuedAt,
      lastId: this.lastId,
    };
    const late = (): Failure =>
      new Failure('unknown', `${this.adapter.network} did not answer in ${timeoutMs / 1000} s`);
    try {
      turn.lease.assertHeld();
      return await withDeadline(timeoutMs, late, (signal) => action({ signal, ...attempt }));
    } catch (error) {
      if (!isFailure(error)) throw error;
      if (error.outcome !== 'retry' && !(error instanceof NotReady)) turn.state.turnedAway = '1';
      await this.deps.pacer.obey(running, error);
      throw error;
    }
  }
}

function inThread(copy: Copy, { thread }: Post): Copy {
  return thread ? { ...copy, thread } : copy;
}
