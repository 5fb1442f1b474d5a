import type { SrvRecord } from 'node:dns';
import { Resolver } from 'node:dns/promises';
import type { LookupFunction } from 'node:net';
import { UserError } from '../../config/user-error.js';
import { errorCode, Failure } from '../../contract/failure.js';
import { isPublicAddress } from '../../contract/public-address.js';
import { notPublic } from './guard.js';

const NO_RECORD = new Set(['ENODATA', 'ENOTFOUND', 'EBADNAME']);

/** By priority, and within one priority at random in proportion to weight. */
export function orderSrv(records: SrvRecord[], random: () => number = Math.random): SrvRecord[] {
  // The first of several exponential draws is each one's in proportion to its rate.
  const draw = ({ weight }: SrvRecord): number => -Math.log(1 - random()) / (weight || 1e-3);
  return records
    .map((record) => ({ record, turn: draw(record) }))
    .sort((a, b) => a.record.priority - b.record.priority || a.turn - b.turn)
    .map(({ record }) => record);
}

/** Asks DNS servers directly. The system's look-up runs on four threads, which slow domains could occupy. */
export class Dns {
  private readonly resolver = new Resolver({ timeout: 2000, tries: 2 });

  constructor(servers: string[]) {
    try {
      if (servers.length > 0) this.resolver.setServers(servers);
    } catch {
      throw new UserError('salty.dnsServers: each must be an IP address, such as 192.0.2.1 or 192.0.2.1:5353');
    }
  }

  /** The servers that a domain delegates to, best first. */
  async delegates(domain: string): Promise<SrvRecord[]> {
    try {
      return orderSrv(await this.resolver.resolveSrv(`_salty._tcp.${domain}`));
    } catch (error) {
      if (NO_RECORD.has(errorCode(error))) return [];
      throw new Failure('retry', `DNS gives no answer for ${domain} (${errorCode(error)})`);
    }
  }

  /** For a socket, which connects to exactly what this returns, so a changing answer cannot slip past the check. */
  readonly publicLookup: LookupFunction = (host, { all }, done) => {
    this.publicAddresses(host).then(
      (found) => (all ? done(null, found) : done(null, found[0]?.address ?? '', found[0]?.family)),
      (error: Error) => done(error, ''),
    );
  };

  private async publicAddresses(host: string): Promise<{ address: string; family: number }[]> {
    const answers = await Promise.allSettled([this.resolver.resolve4(host), this.resolver.resolve6(host)]);
    const addresses = answers.flatMap((answer) => (answer.status === 'fulfilled' ? answer.value : []));
    if (addresses.length === 0) throw new Failure('retry', `DNS gives no address for ${host}`);
    if (!addresses.every(isPublicAddress)) throw notPublic(host);
    return addresses.map((address) => ({ address, family: address.includes(':') ? 6 : 4 }));
  }
}
