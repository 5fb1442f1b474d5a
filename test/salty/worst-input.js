// The most that strangers can make the bridge do, within its limits. For tests and the benchmark.
import { setTimeout as sleep } from 'node:timers/promises';
import { addressHash, armor, formatLine, formatWire, parseWire, seal } from 'saltbridge/protocol';
import { discover } from '../fakes/salty-post.js';

/** About all that fits in a POST of 64 KiB. */
const BYTES = 44_000;
/** All strangers together may send five times what one client address may. */
const CLIENTS = 5;

const line = ({ address }, text) => formatLine({ time: Date.now(), sender: address, text });
const filled = (unit) => unit.repeat(Math.floor(BYTES / unit.length));

/** By name, a function from a peer to a plaintext. */
export const WORST_PLAINTEXTS = {
  fence: (peer) => line(peer, `\`\`\`${' '.repeat(BYTES)}!`),
  markers: (peer) => line(peer, filled('*_[`~')),
  lines: (peer) => filled(line(peer, 'x')),
  commands: (peer) => filled(line(peer, '!help')),
  rows: (peer) => line(peer, 'x') + filled('\n'),
};

/** Bodies from a peer that has a session: each plaintext in v2, a forged gap, and v1 that names no sender. */
export async function worstBodies(peer, to) {
  const bodies = Object.values(WORST_PLAINTEXTS).map((make) => peer.encrypt('', { to, plaintext: make(peer) }));
  const gap = parseWire(peer.encrypt('gap', { to }));
  gap.ciphertext.set([3, 200], 34);
  const recipients = [(await discover(peer.server, to)).key];
  const signed = armor(seal(filled(line({ address: to }, 'x')), { sender: peer.identity, recipients }));
  return [...bodies, formatWire(gap), signed];
}

/**
 * Gives `count` strangers sessions, and makes `messages` bodies. Resolves to a function that posts them at `rate` a
 * second from each of five client addresses, as a proxy on loopback reports them, and resolves to the statuses.
 */
export async function prepareWorstInput(salty, { count = CLIENTS, messages, rate = 10 }) {
  const { address: to, urls } = salty.bridge;
  const queues = [];
  for (let index = 0; index < count; index++) {
    const peer = salty.peer(`worst${index}`, { document: { dialect: 'spec' }, record: false });
    await peer.offer();
    await peer.established();
    const bodies = [];
    while (bodies.length < messages / count) bodies.push(...(await worstBodies(peer, to)));
    (queues[index % CLIENTS] ??= []).push(...bodies);
  }
  const send = async (queue, client) => {
    const headers = { 'x-forwarded-for': `192.0.2.${client + 1}` };
    const started = performance.now();
    const answers = [];
    for (const [index, body] of queue.entries()) {
      // The first ten seconds' worth is the burst that the limit allows.
      await sleep(Math.max(0, started + (index / rate - 10) * 1000 - performance.now()));
      const posted = fetch(`${urls[0]}/inbox/${addressHash(to)}`, { method: 'POST', headers, body });
      answers.push(await posted.then(async (answer) => (await answer.text(), answer.status)));
    }
    return answers;
  };
  return async () => (await Promise.all(queues.map(send))).flat();
}
