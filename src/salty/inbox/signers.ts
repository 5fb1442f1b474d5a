import { Failure, isFailure } from '../../contract/failure.js';
import type { Incoming } from './envelopes.js';
import { signerKey } from '../records.js';
import type { Store } from '../../store/store.js';
import type { Addresses } from '../addresses.js';
import type { Discovery } from '../discovery/discovery.js';

const AT_ONCE = 20;
const MIN_PAUSE_MS = 1000;
const PAUSE_MS_PER_MEMBER = 100;

interface Deps {
  store: Store;
  addresses: Addresses;
  discovery: Discovery;
}

interface Survey {
  byKey: Map<string, string>;
  /** No member's discovery was down. */
  complete: boolean;
}

/** The member whom a message says it is from, by address or else by key. */
export async function memberClaimedBy(
  { store, addresses }: Omit<Deps, 'discovery'>,
  { from, to, key }: Incoming,
): Promise<string | undefined> {
  const address = from === to ? await store.get<string>(signerKey(key)) : from;
  return address !== undefined && addresses.members.has(address) ? address : undefined;
}

/** Finds the sender of a v1 message that does not name one, by its signing key. */
export class Signers {
  private last?: { at: number; survey: Promise<Survey> };
  private nextAt = 0;

  constructor(private readonly deps: Deps) {}

  /** Throws `Failure` while the answer cannot be known. */
  async identify({ key, at }: Incoming): Promise<string | undefined> {
    const known = await this.deps.store.get<string>(signerKey(key));
    if (known && this.deps.addresses.members.has(known)) return known;
    const { byKey, complete } = await this.surveySince(at, known !== undefined);
    const address = byKey.get(key) ?? known;
    if (address || complete) return address;
    this.last = this.last && { ...this.last, at: Math.min(this.last.at, at - 1) };
    throw new Failure('retry', "the signer of a message is unknown, and some member's discovery is down");
  }

  /** Strangers can cause a survey, so the more members it asks, the more rarely it is made. */
  private surveySince(since: number, anyWillDo: boolean): Promise<Survey> {
    const { members } = this.deps.addresses;
    // The clock was put back, so the last survey is older than it seems.
    if (this.last && this.last.at > Date.now()) this.last = undefined;
    const retryAfterMs = this.nextAt - performance.now();
    if (this.last && (this.last.at >= since || (anyWillDo && retryAfterMs > 0))) return this.last.survey;
    if (retryAfterMs > 0) throw new Failure('wait', 'waiting to look for the signer of a message', { retryAfterMs });
    const at = Date.now();
    this.nextAt = performance.now() + Math.max(MIN_PAUSE_MS, members.size * PAUSE_MS_PER_MEMBER);
    this.last = { at, survey: this.survey([...members], since) };
    return this.last.survey;
  }

  private async survey(members: string[], since: number): Promise<Survey> {
    const survey: Survey = { byKey: new Map(), complete: true };
    const ask = async (address: string): Promise<void> => {
      try {
        survey.byKey.set((await this.deps.discovery.lookup(address, since)).key, address);
      } catch (error) {
        if (!isFailure(error) || error.outcome === 'retry' || error.outcome === 'wait') survey.complete = false;
      }
    };
    while (members.length > 0) await Promise.all(members.splice(0, AT_ONCE).map(ask));
    return survey;
  }
}
