import { Failure, isFailure } from '../contract/failure.js';
import type { Contact } from './discovery/documents.js';
import type { Answer } from './discovery/web.js';
import type { Addresses } from './addresses.js';
import type { Users } from './users/users.js';
import type { Web } from './discovery/web.js';
import type { Discovery } from './discovery/discovery.js';

/** How one saltbridge tells another why it answered 400: the code of a `ProtocolError`. */
export const ERROR_HEADER = 'x-salty-error';
export const POST_MS = 30_000;
/** The inbox is not there, or not for us, whatever the message. */
const CLOSED = [401, 403, 404, 405, 410];
const MAX_WAIT_MS = 3_600_000;
const MAX_STRANGERS_AT_ONCE = 50;

/** The inbox says that the message's session is unknown there. */
export class SessionLost extends Failure {
  constructor(address: string) {
    super('refused', `${address} does not know the session`);
  }
}

/** The inbox has answered, and will not have the message. */
export function isRefusal(error: unknown): error is Failure & { outcome: 'refused' | 'unexplained' } {
  return isFailure(error) && (error.outcome === 'refused' || error.outcome === 'unexplained');
}

interface Deps {
  addresses: Addresses;
  users: Users;
  web: Web;
  discovery: Discovery;
}

/** Puts messages in peers' inboxes. */
export class Transport {
  private strangersAtOnce = 0;

  constructor(private readonly deps: Deps) {}

  /** Throws `Failure`. */
  async post(address: string, { endpoint }: Contact, body: string, signal: AbortSignal): Promise<void> {
    const { addresses, users, web, discovery } = this.deps;
    if (!endpoint) return users.deliver(address, Buffer.from(body));
    // Or else strangers with slow servers could occupy all the workers.
    const stranger = !addresses.members.has(address);
    if (stranger && this.strangersAtOnce >= MAX_STRANGERS_AT_ONCE) {
      throw new Failure('wait', 'too many strangers are being written to', { retryAfterMs: 5000 });
    }
    this.strangersAtOnce += Number(stranger);
    try {
      const answer = await web.post(endpoint, body, signal);
      if (answer.status >= 300) throw failureOf(answer, address);
    } catch (error) {
      if ((error as Failure).outcome !== 'wait') discovery.doubt(address);
      throw error;
    } finally {
      this.strangersAtOnce -= Number(stranger);
    }
  }
}

function failureOf({ status, headers }: Answer, address: string): Failure {
  const cause = `the inbox of ${address} answers ${status}`;
  const after = headers['retry-after'];
  if (after !== undefined) {
    const ms = /^[\d.]+$/.test(after) ? Number(after) * 1000 : Date.parse(after) - Date.now();
    return new Failure('wait', cause, { retryAfterMs: Math.min(MAX_WAIT_MS, Math.max(100, ms || 1000)) });
  }
  if (status >= 500) return new Failure('unknown', cause);
  if (status === 408 || status === 429) return new Failure('retry', cause);
  if (headers[ERROR_HEADER] === 'wrong-session') return new SessionLost(address);
  if (status === 413 || headers[ERROR_HEADER]) return new Failure('refused', cause);
  return new Failure(status < 400 || CLOSED.includes(status) ? 'paused' : 'unexplained', cause);
}
