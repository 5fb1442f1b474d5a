import { once } from 'node:events';
import { createServer } from 'node:http';
import { buffer } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { addressHash, formatKey, formatKeyFile, generateIdentity } from 'saltbridge/protocol';
import { WebSocketServer } from 'ws';

const MSGBUS = { maxBytes: 8192, maxQueued: 1000 };
const EV = { maxBytes: 65_536 };

/**
 * A broker on loopback with one account. `kind` is 'msgbus' (a GET removes the oldest message) or 'ev' (a GET reads
 * from a position). Put `broker.hosts` under `salty.hosts`, and point fake peers at `broker.url`.
 */
export async function startBroker(kind, { address = 'bridge@broker.test', doorbell = true } = {}) {
  const identity = generateIdentity();
  const sockets = new WebSocketServer({ noServer: true });
  const firstId = kind === 'ev' ? 1 : 0;
  let nextId = firstId;
  let reading = 0;

  function read(query) {
    if (kind === 'msgbus') return broker.messages.length > 0 ? [200, broker.messages.shift()] : [broker.emptyStatus];
    const from = Math.max(1, Number(query.get('index'))) - 1;
    const page = broker.messages.slice(from, from + Number(query.get('n') ?? Infinity));
    return [200, page.length === 1 ? page[0] : page];
  }

  function write(body) {
    if (kind === 'msgbus' && body.length > MSGBUS.maxBytes) return [413];
    if (kind === 'msgbus' && broker.messages.length >= MSGBUS.maxQueued) return [503];
    const [id, created] = [nextId++, new Date().toISOString()];
    const payload = body.subarray(0, EV.maxBytes).toString('base64');
    const message = { id, topic: { name: 'account', seq: nextId, created }, payload, created };
    broker.messages.push(message);
    for (const socket of sockets.clients) socket.send(JSON.stringify(message));
    return [202];
  }

  function act({ method }, { pathname, searchParams }, body) {
    if (pathname === '/inbox/account') return method === 'POST' ? write(body) : read(searchParams);
    if (pathname !== `/.well-known/salty/${addressHash(address)}.json`) return [404];
    return [200, { endpoint: `${broker.url}/inbox/account`, key: broker.key }];
  }

  async function answer(request, response) {
    const url = new URL(request.url, broker.url);
    const call = { method: request.method, path: url.pathname, index: url.searchParams.get('index'), at: Date.now() };
    const isPoll = call.method === 'GET' && call.path === '/inbox/account';
    const body = await buffer(request);
    broker.requests.push({ ...call, isPoll });
    broker.mostPollsAtOnce = Math.max(broker.mostPollsAtOnce, (reading += isPoll));
    const fault = await broker.fault?.({ ...call, isPoll });
    if (broker.delayMs) await sleep(broker.delayMs);
    reading -= isPoll;
    if (fault === 'drop') return request.socket.destroy();
    if (fault?.status) return response.writeHead(fault.status).end(fault.body);
    const [status, content] = act(request, url, body);
    if (fault === 'lose') request.socket.destroy();
    else response.writeHead(status, { 'content-type': 'application/json' }).end(JSON.stringify(content));
  }

  const server = createServer((request, response) => answer(request, response).catch(() => request.socket.destroy()));
  server.on('upgrade', (request, socket, head) => {
    if (doorbell) sockets.handleUpgrade(request, socket, head, (client) => client.on('error', () => {}));
    else socket.end('HTTP/1.1 400 Bad Request\r\n\r\n');
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const url = `http://127.0.0.1:${server.address().port}`;

  const broker = {
    url,
    address,
    hosts: { [address.split('@')[1]]: url },
    key: formatKey(identity.publicKey),
    keyFile: formatKeyFile({ identity, address }),
    messages: [],
    requests: [],
    mostPollsAtOnce: 0,
    emptyStatus: 404,
    delayMs: 0,
    /** From a request to nothing, `{ status, body }`, 'drop' or 'lose'. */
    fault: undefined,
    listeners: () => sockets.clients.size,
    dropConnections() {
      server.closeAllConnections();
      for (const socket of sockets.clients) socket.terminate();
    },
    /** Loses its messages, and starts its ids again. */
    restart() {
      broker.messages = [];
      nextId = firstId;
      broker.dropConnections();
    },
    close() {
      server.close();
      broker.dropConnections();
    },
  };
  return broker;
}
