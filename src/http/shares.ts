import ipaddr from 'ipaddr.js';

/** Counts what each client holds, so that none can take it all. This machine itself is not limited. */
export class Shares {
  private readonly held = new Map<string, number>();

  constructor(private readonly limit: number) {}

  /** Returns the function that gives it back, or undefined if the client has its share already. */
  take(address: string): (() => void) | undefined {
    const client = clientAt(address);
    if (client === undefined) return () => {};
    const count = this.held.get(client) ?? 0;
    if (count >= this.limit) return undefined;
    this.held.set(client, count + 1);
    return () => {
      const left = (this.held.get(client) ?? 1) - 1;
      if (left > 0) this.held.set(client, left);
      else this.held.delete(client);
    };
  }
}

function clientAt(address: string): string | undefined {
  // The usual case, without the cost of parsing.
  if (address === '127.0.0.1') return undefined;
  if (!ipaddr.isValid(address)) return address;
  const parsed = ipaddr.process(address);
  if (parsed.range() === 'loopback') return undefined;
  // One IPv6 subscriber has a whole /64.
  return parsed.toByteArray().slice(0, 8).join();
}
