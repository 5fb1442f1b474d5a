import { once } from 'node:events';
import { createServer } from 'node:http';
import { buffer } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { addressHash, formatKey } from 'saltbridge/protocol';
import { GoClient } from './salty-go.js';
import { Peer } from './salty-peer.js';

const MAX_BYTES = 8192;

/**
 * A Salty server on loopback, with discovery documents and inboxes for the peers made by `peer`.
 * Put `salty.hosts` under the bridge's `salty.hosts`, and call `connect` once the bridge has a URL.
 */
export async function startSalty({ domain = 'salty.test', delayMs = 0, record = true } = {}) {
  const documents = new Map();
  const inboxes = new Map();

  async function answer(request, response) {
    const body = (await buffer(request)).toString();
    const [, document, inbox] = /^\/\.well-known\/salty\/(.+)\.json$|^\/inbox\/(.+)$/.exec(request.url) ?? [];
    const peer = documents.get(document) ?? inboxes.get(inbox);
    const call = { kind: inbox ? 'inbox' : 'discovery', path: request.url, address: peer?.address, body };
    if (record) salty.requests.push(call);
    const fault = await salty.fault?.(call);
    if (salty.delayMs) await sleep(salty.delayMs);
    if (fault === 'drop') return request.socket.destroy();
    if (fault?.status) {
      const headers = { ...(fault.retryAfter !== undefined && { 'retry-after': fault.retryAfter }), ...fault.headers };
      return response.writeHead(fault.status, headers).end(fault.body);
    }
    const [status, text] = !peer ? [404] : inbox ? deliver(peer, request, body) : [200, documentOf(peer)];
    if (fault === 'lose') request.socket.destroy();
    else response.writeHead(status).end(text);
  }

  function deliver(peer, request, body) {
    if (request.method !== 'POST') return [405];
    if (Buffer.byteLength(body) > MAX_BYTES) return [413];
    peer.receive(body);
    return [202];
  }

  function documentOf({ address, identity, options }) {
    const endpoint = `${salty.url}/inbox/${addressHash(address)}`;
    return JSON.stringify({ endpoint, key: formatKey(identity.publicKey), ...options.document });
  }

  const server = createServer((request, response) => answer(request, response).catch(() => request.socket.destroy()));
  server.keepAliveTimeout = 60_000;
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const url = `http://127.0.0.1:${server.address().port}`;

  const salty = {
    url,
    domain,
    hosts: { [domain]: url },
    /** Each is `{ kind: 'discovery' | 'inbox', path, address, body }`. */
    requests: [],
    delayMs,
    /** From a request to nothing, `{ status, retryAfter, headers, body }`, 'drop' or 'lose'. */
    fault: undefined,
    /** Called with each message that any peer decrypts, and the peer. */
    onPost: undefined,
    bridge: undefined,
    closed: false,
    /** Tells the peers where the bridge is. With several URLs, they try the next when one fails. */
    connect(urls, address = 'bridge@localhost') {
      salty.bridge = { urls: [urls].flat(), address, contacts: new Map() };
    },
    /** See `Peer` for the options; `keyboard` makes a `GoClient`. A nick that exists is replaced, as by a reinstall with a new key. */
    peer(nick, options = {}) {
      const peer = new (options.keyboard ? GoClient : Peer)(salty, `${nick}@${domain}`, { record, ...options });
      documents.set(options.byNick ? nick : addressHash(peer.address), peer);
      inboxes.set(addressHash(peer.address), peer);
      return peer;
    },
    dropConnections: () => server.closeAllConnections(),
    close() {
      salty.closed = true;
      server.close().closeAllConnections();
    },
  };
  return salty;
}
