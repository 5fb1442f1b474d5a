import type { Config } from '../config/config.js';
import { domainOf } from '../config/names.js';
import { isLoopback } from '../config/normalise.js';
import { addressHash } from '../protocol/address.js';
import { formatKey } from '../protocol/keys.js';
import type { Finding } from '../contract/adapter.js';
import { Directory } from '../rooms/directory.js';
import type { Store } from '../store/store.js';
import { Dns } from './discovery/dns.js';
import { discover, fetchDocument, type Published } from './discovery/documents.js';
import { checkUrl } from './discovery/guard.js';
import { readKeyFile, storedIdentity } from './identity.js';
import { peerKey, type Peer } from './records.js';
import { ERROR_HEADER } from './transport.js';
import { Users } from './users/users.js';
import { Web } from './discovery/web.js';

const AT_ONCE = 20;

/** For `saltbridge doctor`: the bridge as others see it, and each of `addresses` as the bridge sees them. */
export async function diagnoseSalty(store: Store, config: Config, addresses: string[]): Promise<Finding[]> {
  const web = new Web(new Dns(config.salty.dnsServers), config.salty.proxy);
  const users = new Users(store, await Directory.load(store, config));
  const findings = await (config.salty.inbox === 'broker' ? checkBroker : checkHosting)(store, config, web);
  const waiting = [...new Set(addresses)];
  while (waiting.length > 0) {
    const some = waiting.splice(0, AT_ONCE);
    findings.push(...(await Promise.all(some.map((address) => checkMember(store, config, web, users, address)))));
  }
  return findings;
}

/** The inbox itself is not read: on one kind of broker, that would remove a message. */
async function checkBroker(store: Store, config: Config, web: Web): Promise<Finding[]> {
  const { address, salty } = config;
  const fix = `Set salty.keyFile to the key file of ${address}, and check that the account exists.`;
  return [
    await attempt(`${address} at its broker`, fix, async () => {
      const identity = (await storedIdentity(store)) ?? (salty.keyFile && (await readKeyFile(salty.keyFile)).identity);
      if (!identity) throw new Error('the bridge has no key');
      const { key, endpoint } = await discover(web, salty.hosts, address);
      checkUrl(endpoint.url, endpoint.trusted);
      if (key !== formatKey(identity.publicKey)) throw new Error(`the published key, ${key}, is not the bridge's`);
      return `is published with the bridge's key, and an inbox at ${endpoint.url.host}`;
    }),
  ];
}

async function checkHosting(store: Store, config: Config, web: Web): Promise<Finding[]> {
  const { address, publicUrl, salty } = config;
  const domain = domainOf(address);
  if (!publicUrl) {
    const text = `There is no publicUrl, so only users on this machine can reach ${address}`;
    const fix = 'Set publicUrl, or use `salty.inbox: broker`.';
    return [domain === 'localhost' ? { level: 'ok', text } : { level: 'warning', text, fix }];
  }
  const identity = await storedIdentity(store);
  const checkKey = ({ key }: Published): void => {
    if (!identity || key !== formatKey(identity.publicKey)) {
      throw new Error(`the key there, ${key}, is not the bridge's`);
    }
  };
  const url = new URL(publicUrl);
  const proxyFix = 'Start the daemon, and have the proxy pass /.well-known/salty/ and /inbox/ to its public listener.';
  const served = await attempt(publicUrl, proxyFix, async () => {
    checkKey(await fetchDocument(web, { url, trusted: true }, address));
    // An empty message is refused in a way that only the bridge does, and stores nothing.
    const inbox = { url: new URL(`${publicUrl}/inbox/${addressHash(address)}`), trusted: true };
    const { status, headers } = await web.post(inbox, '', AbortSignal.timeout(10_000));
    if (!headers[ERROR_HEADER]) throw new Error(`something other than the bridge answers ${status} at its inbox`);
    return "serves the bridge's discovery document and inbox";
  });
  if (served.level !== 'ok' || isLoopback(url.hostname) || publicUrl === `https://${domain}`) return [served];

  const dnsFix = `Add the DNS record _salty._tcp.${domain} SRV 0 0 ${url.port || 443} ${url.hostname}.`;
  const found = await attempt(address, dnsFix, async () => {
    checkKey(await discover(web, salty.hosts, address));
    return 'is found by discovery';
  });
  return [served, found];
}

function checkMember(store: Store, config: Config, web: Web, users: Users, address: string): Promise<Finding> {
  const { hosts, peers } = config.salty;
  return attempt(address, 'Check the address with them. Messages for them are held until this is mended.', async () => {
    const user = await users.find(address);
    if (!user && domainOf(address) === 'localhost' && !hosts.localhost) {
      throw new Error('there is no such user yet; `saltbridge chat` or `user add` creates one');
    }
    const published = user ? undefined : await discover(web, hosts, address);
    if (published) checkUrl(published.endpoint.url, published.endpoint.trusted);
    const key = (user ?? published)?.key;
    const pinned = peers[address]?.key ?? (await store.get<Peer>(peerKey(address)))?.key ?? key;
    if (pinned !== key) throw new Error(`the key has changed to ${key}; see \`saltbridge peer list\``);
    return published ? `has an inbox at ${published.endpoint.url.host}` : 'is hosted here';
  });
}

async function attempt(subject: string, fix: string, check: () => Promise<string>): Promise<Finding> {
  try {
    return { level: 'ok', text: `${subject} ${await check()}` };
  } catch (error) {
    return { level: 'failure', text: `${subject}: ${(error as Error).message}`, fix };
  }
}
