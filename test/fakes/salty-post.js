// How the fake peers reach the bridge: reliably, as a patient client would.
import { Agent, request } from 'node:http';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { addressHash, parsePublicKey } from 'saltbridge/protocol';

const agent = new Agent({ keepAlive: true, timeout: 4000 });
const patient = new Agent();

function call(url, body, through = agent) {
  return new Promise((resolve, reject) => {
    const sent = request(url, { method: body === undefined ? 'GET' : 'POST', agent: through }, (response) => {
      const { statusCode: status, headers } = response;
      text(response).then((body) => resolve({ status, headers, body }), reject);
    });
    sent.on('error', reject).on('timeout', () => sent.destroy(new Error('timed out')));
    sent.end(body);
  });
}

/** Repeats a request, going round the bridge's URLs, until it gets an answer that is not temporary. */
async function persist(server, path, body) {
  for (let tries = 0; !server.closed; tries++) {
    const { urls = [] } = server.bridge ?? {};
    const url = urls[(Math.floor(Math.random() * urls.length) + tries) % urls.length];
    const answer = await call(url + path, body).catch(() => undefined);
    if (answer && answer.status < 500 && !answer.headers['retry-after']) return answer;
    await sleep(Math.min(20 * (tries + 1), 250));
  }
  throw new Error('The fake Salty server is closed');
}

/** The key and inbox of one of the bridge's addresses. */
export async function discover(server, address) {
  const known = server.bridge?.contacts.get(address);
  if (known) return known;
  const { status, body } = await persist(server, `/.well-known/salty/${addressHash(address)}.json`);
  if (status !== 200) throw new Error(`Discovery of ${address} answered ${status}`);
  const { key, endpoint } = JSON.parse(body);
  const contact = { key: parsePublicKey(key), path: new URL(endpoint).pathname };
  server.bridge.contacts.set(address, contact);
  return contact;
}

/** One try, whatever comes of it. */
export async function postOnce(server, address, message) {
  const { path } = await discover(server, address);
  await call(server.bridge.urls[0] + path, message, patient).catch(() => {});
}

export async function post(server, address, message) {
  const { status, body } = await persist(server, (await discover(server, address)).path, message);
  if (status >= 300) throw Object.assign(new Error(`The inbox answered ${status}: ${body}`), { status });
}
