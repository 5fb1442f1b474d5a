// Salty peers and Discord. The peers' own encryption is done before the clock starts; their decryption is on it.
import { setTimeout as sleep } from 'node:timers/promises';
import { prepareWorstInput } from '../salty/worst-input.js';
import { percentile, range, textFor, withStage } from './stage.js';

/** Past 5,000 the daemon would read Discord's history instead, which these fakes do not keep. */
const IN_FLIGHT = 2000;

async function startPeers(stage, count, kind, members) {
  const peers = range(count).map((index) => stage.salty.peer(`peer${index}`, { kind }));
  await stage.startDaemon(members(peers));
  return peers;
}

/** Each peer in a room of its own, with a channel. */
const inPairs = (stage) => (peers) => peers.map(({ chat }, index) => [chat, `discord:${stage.channels[index]}`]);

/** Says hello from each peer, 50 at a time, which also makes its session. */
function greet(stage, peers) {
  const hello = async (first) => {
    for (let at = first; at < peers.length; at += 50) await peers[at].say('hello');
  };
  return stage.measure(stage.discord, peers.length, () => Promise.all(range(50).map(hello)));
}

async function inbound(stage, peers, count) {
  const queues = range(Math.min(50, peers.length)).map(() => []);
  for (const index of range(count)) {
    const peer = peers[index % peers.length];
    queues[index % queues.length].push([
      peer,
      await (peer.kind === 'v1' ? peer.sign(textFor(index)) : peer.encrypt(textFor(index))),
    ]);
  }
  const post = async (queue) => {
    for (const [peer, body] of queue) await peer.post(body);
  };
  return stage.measure(stage.discord, count, () => Promise.all(queues.map(post)));
}

function outbound(stage, channels, count, copies = 1) {
  let said = 0;
  const say = () => said < count && stage.discord.say(channels[said % channels.length], textFor(said++));
  return stage.measure(stage.salty, count * copies, () => range(IN_FLIGHT).forEach(say), say);
}

function bothWays({ peers: rooms, count, kind = 'spec', delayMs = 0 }) {
  return withStage({ rooms, delayMs }, async (stage) => {
    const peers = await startPeers(stage, rooms, kind, inPairs(stage));
    await greet(stage, peers);
    await inbound(stage, peers, count / 5);
    const toDiscord = await inbound(stage, peers, count);
    await outbound(stage, stage.channels, count / 5);
    const toSalty = await outbound(stage, stage.channels, count);
    return {
      'to Discord, messages/s': toDiscord.rate,
      'to Discord, CPU µs per message': toDiscord.cpuUs,
      'from Discord, messages/s': toSalty.rate,
      'from Discord, CPU µs per message': toSalty.cpuUs,
    };
  });
}

export const saltySlowApi = () => bothWays({ peers: 50, count: 10_000, delayMs: 50 });
export const saltyInstantApi = () => bothWays({ peers: 50, count: 20_000 });
export const saltyOnePeer = () => bothWays({ peers: 1, count: 3000 });
export const saltyV1 = () => bothWays({ peers: 50, count: 3000, kind: 'v1' });

export function saltyBigRoom() {
  return withStage({ rooms: 1 }, async (stage) => {
    await startPeers(stage, 500, 'spec', (peers) => [
      [`discord:${stage.channels[0]}`, ...peers.map(({ chat }) => chat)],
    ]);
    await outbound(stage, stage.channels, 5, 500);
    const one = await outbound(stage, stage.channels, 1, 500);
    const many = await outbound(stage, stage.channels, 30, 500);
    return { 'one message to all 500, ms': one.ms, 'copies/s': many.rate };
  });
}

/** The peers speak in turn, into 50 channels. */
export async function saltyManyPeers() {
  const cost = (count) =>
    withStage({}, async (stage) => {
      const speakers = (peers, room) =>
        peers.filter((_, at) => at % 50 === room).map(({ chat }) => ({ chat, direction: 'in' }));
      const members = (peers) =>
        stage.channels.map((channel, room) => [`discord:${channel}`, ...speakers(peers, room)]);
      const peers = await startPeers(stage, count, 'spec', members);
      await greet(stage, peers);
      await inbound(stage, peers, 5000);
      const { cpuUs, redisUs } = await inbound(stage, peers, 20_000);
      return cpuUs + redisUs;
    });
  const [few, many] = [await cost(1000), await cost(10_000)];
  return { 'CPU µs per message, 1,000 peers': few, 'CPU µs per message, 10,000 peers': many, ratio: many / few };
}

/** A Salty member and a Telegram group speak in turn, for as long as strangers send their worst. */
export function strangers() {
  return withStage({ rooms: 2 }, async (stage) => {
    const { channels, groups } = stage;
    const [member] = await startPeers(stage, 1, 'spec', ([{ chat }]) => [
      [chat, `discord:${channels[0]}`],
      [`telegram:${groups[1]}`, `discord:${channels[1]}`],
    ]);
    await greet(stage, [member]);
    const flood = await prepareWorstInput(stage.salty, { messages: 2000 });
    let statuses;
    const flooding = flood().then((answers) => (statuses = answers));
    const times = { Salty: [], Telegram: [] };
    const say = { Salty: (text) => member.say(text), Telegram: (text) => stage.telegram.say(groups[1], text) };
    for (let index = 0; !statuses; index++) {
      const network = index % 2 ? 'Salty' : 'Telegram';
      times[network].push((await stage.measure(stage.discord, 1, () => say[network](textFor(index)))).ms);
      await sleep(20);
    }
    await flooding;
    return {
      "strangers' messages accepted": statuses.filter((status) => status === 202).length,
      'p99 ms, from a Salty member': percentile(times.Salty, 0.99),
      'p99 ms, from Telegram': percentile(times.Telegram, 0.99),
      'peak MB': stage.megabytes('VmHWM'),
    };
  });
}
