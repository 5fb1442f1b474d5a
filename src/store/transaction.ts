import type { EventEmitter } from 'node:events';
import { ConflictError, LeaseLostError, StoreError } from './errors.js';
import type { Head } from './script.js';
import type { Sealer } from './sealer.js';

type Step = [name: string, ...args: unknown[]];

/** A key, or one field of a hash. */
export type Trace = string | [name: string, field: string];

/** A worker's offer to take a lane in the commit that fills it, if that lane was idle. */
export interface Claim {
  token: string;
  leaseMs: number;
  taken(head: Head): void;
}

export interface Target {
  sealer: Sealer;
  laneLimits: [length: number, bytes: number];
  /** What this process's commits did to lanes: one needs a worker now, or had no space. */
  lanes: EventEmitter<{ due: [lane: string]; full: [lane: string] }>;
  /** Asked for a commit's `index`th entry. */
  claimFor(lane: string, index: number): Claim | undefined;
  runScript(checks: string, ops: string): Promise<unknown>;
}

/** A sealed value starts with its random nonce, which serves as its version. */
export function versionOf(sealed: string | null): string {
  return sealed?.slice(0, 32) ?? '';
}

/** Writes that happen together or not at all. Names are given without the store's prefix. */
export class Transaction {
  private readonly checks: Step[] = [];
  private readonly ops: Step[] = [];
  private readonly listeners: [index: number, listener: (result: unknown) => void][] = [];
  private appended = 0;

  constructor(private readonly store: Target) {}

  /** The commit throws `ConflictError` unless the value is still the one that was read. */
  expect(name: string, version: string): this {
    this.checks.push(['version', name, version]);
    return this;
  }

  /** The commit throws `LeaseLostError` unless the lease is still ours. */
  holding(lease: { name: string; token: string }): this {
    this.checks.push(['lease', lease.name, lease.token]);
    return this;
  }

  /** The commit throws `StoreError` if every one of the lanes is full. */
  needsSpaceIn(lanes: string[]): this {
    if (lanes.length > 0) this.checks.push(['space', lanes, ...this.store.laneLimits]);
    return this;
  }

  /** For work that empties lanes. Call it first: a full Redis judges a script by its first write alone. */
  evenWhenFull(): this {
    return this.call('DEL', 'nothing');
  }

  /** The writes made in `write` are left out if any of `names` exists. Otherwise the commit calls `written`. */
  unless(names: Trace[], write: () => void, written?: () => void): this {
    const step: Step = ['unless', 0, ...names];
    this.op(step, (result) => result && written?.());
    const before = this.ops.length;
    write();
    step[1] = this.ops.length - before;
    return this;
  }

  /** Seals the value, and returns the version that it will have. */
  set(name: string, value: unknown, ttlMs?: number): string {
    const sealed = this.store.sealer.seal(name, value);
    this.call('SET', name, sealed, ...(ttlMs ? ['PX', Math.ceil(ttlMs)] : []));
    return versionOf(sealed);
  }

  setField(name: string, field: string, value: unknown): this {
    return this.call('HSET', name, field, this.store.sealer.seal(`${name} ${field}`, value));
  }

  /** Any Redis command on one key. Nothing is sealed. */
  call(command: string, name: string, ...args: (string | number)[]): this {
    return this.op(['call', command, name, ...args.map(String)]);
  }

  /** Seals a job and puts it at the end of a lane. */
  append(lane: string, job: unknown): this {
    const entry = this.store.sealer.seal(`lane:${lane}`, job);
    const claim = this.store.claimFor(lane, this.appended++);
    const offer = claim ? [claim.token, claim.leaseMs] : [];
    return this.op(['append', lane, entry, ...this.store.laneLimits, ...offer], (result) => {
      if (claim && Array.isArray(result)) claim.taken(result as Head);
      else this.announce(lane, result);
    });
  }

  /** Ends a lane's wait, because what it waited for has happened. */
  wake(lane: string): this {
    return this.op(['wake', lane], (result) => this.announce(lane, result));
  }

  /** An operation of the commit script. `listener` gets its result after the commit. */
  op(step: Step, listener?: (result: unknown) => void): this {
    if (listener) this.listeners.push([this.ops.length, listener]);
    this.ops.push(step);
    return this;
  }

  /** Resolves to the result of the last operation. */
  async commit<T = void>(): Promise<T> {
    const checks = [['key', this.store.sealer.id], ...this.checks];
    const results = await this.store.runScript(JSON.stringify(checks), JSON.stringify(this.ops));
    if (results === 'key') throw new StoreError('the store key has been rotated; start again with the new one');
    if (results === 'version') throw new ConflictError();
    if (results === 'lease') throw new LeaseLostError();
    if (!Array.isArray(results)) throw new StoreError('every lane of the room is full; see `saltbridge status`');
    for (const [index, listener] of this.listeners) listener(results[index]);
    return results.at(-1) as T;
  }

  private announce(lane: string, result: unknown): void {
    if (result === 'due' || result === 'full') this.store.lanes.emit(result, lane);
  }
}
