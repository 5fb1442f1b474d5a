import { UserError } from '../../config/user-error.js';
import { addressHash } from '../../protocol/address.js';
import { parsePublicKey } from '../../protocol/keys.js';
import { ERROR_HEADER } from '../transport.js';
import type { BrokerMessage } from '../users/users.js';

const TIMEOUT_MS = 10_000;

/** The bridge cannot be reached, or asks to be tried later. */
export class Unavailable extends Error {}

/** The running bridge, as a Salty client sees it. */
export class BridgeApi {
  constructor(private readonly url: string) {}

  /** Undefined for an address that the bridge does not serve. */
  async keyOf(address: string): Promise<Uint8Array | undefined> {
    const { status, body } = await this.call(`/.well-known/salty/${addressHash(address)}.json`);
    return status === 200 ? parsePublicKey((JSON.parse(body) as { key: string }).key) : undefined;
  }

  async read(address: string, from: number): Promise<BrokerMessage[]> {
    const { status, body } = await this.call(`/inbox/${addressHash(address)}?index=${from}`);
    if (status !== 200) throw new UserError(`The bridge no longer hosts ${address}.`);
    return [JSON.parse(body) as BrokerMessage | BrokerMessage[]].flat();
  }

  /** Resolves to false when the bridge does not know the message's session. */
  async post(address: string, message: string): Promise<boolean> {
    const { status, headers, body } = await this.call(`/inbox/${addressHash(address)}`, message);
    if (status === 202) return true;
    if (headers.get(ERROR_HEADER) === 'wrong-session') return false;
    throw new UserError(`The bridge refused a message: ${body.trim()}`);
  }

  private async call(path: string, body?: string): Promise<{ status: number; headers: Headers; body: string }> {
    try {
      const method = body === undefined ? 'GET' : 'POST';
      const response = await fetch(this.url + path, { method, body, signal: AbortSignal.timeout(TIMEOUT_MS) });
      const { status, headers } = response;
      const answer = { status, headers, body: await response.text() };
      if (status < 500 && !headers.has('retry-after')) return answer;
    } catch {
      // Whatever the cause, the remedy is the same.
    }
    throw new Unavailable();
  }
}
