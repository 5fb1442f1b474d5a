import { setTimeout as sleep } from 'node:timers/promises';
import { ciphertextsOf, createChats, roomsOf } from './chats.js';
import { check, textOf } from './check.js';
import { Faults } from './faults.js';
import { schedule, seeded } from './schedule.js';

/** Each fault strikes in the middle of this much traffic. */
const ROUND_MS = 1600;
const BURSTS = 8;
/** Twice the longest wait between a lane's attempts. */
const STALLED_MS = 60_000;
const SABOTAGE = new URL('sabotage.js', import.meta.url).href;

/** Resolves to the verdict of `check`, with the faults that struck. `progress` hears of each one. */
export async function runChaos(stage, { seed, messages, faults: faultCount, sabotage }, progress) {
  const chats = createChats(stage);
  const preload = { nodeArgs: ['--import', SABOTAGE], env: { SABOTAGED_TEXT: textOf('red-telegram', 0) } };
  await stage.start(2, { rooms: roomsOf(chats), log: { level: 'info' } }, sabotage ? preload : {});
  const traffic = new Traffic(chats, seed);
  await traffic.introduce();

  const faults = new Faults(stage);
  const plan = schedule(seed, faultCount);
  // A last word from every chat is kept back, to show when all before it has had its chance.
  const sayShare = (rounds) => traffic.sayUpTo(((messages - chats.length) * rounds) / plan.length, ROUND_MS / 2);
  for (const [index, fault] of plan.entries()) {
    await faults.readyFor(fault);
    await sayShare(index + 0.5);
    faults.begin(fault);
    progress(fault, index);
    await sayShare(index + 1);
  }
  await faults.finish();
  for (const chat of chats) traffic.say(chat);
  const settled = await settle(stage, chats);
  await faults.finish();

  const { counts, problems } = check({
    chats: chats.map((chat) => ({ ...chat, posts: chat.posts() })),
    faults: faults.past,
    ciphertexts: ciphertextsOf(stage.salty, chats),
  });
  const daemons = [...faults.crashes, ...stage.daemons.flatMap(bugsLoggedBy), ...traffic.refusals];
  if (!settled) daemons.push('the last messages never came, or the lanes did not drain');
  return { counts, problems: { ...problems, daemons }, faults: faults.past };
}

/** A daemon survives an error that it did not expect, so only its log shows one. */
function bugsLoggedBy({ logs }) {
  const bugs = logs.filter(({ error, cause, msg }) => error || (cause ?? msg).startsWith('unexpected '));
  return bugs.map((line) => JSON.stringify(line));
}

class Traffic {
  count = 0;
  refusals = [];

  constructor(chats, seed) {
    this.chats = chats;
    this.random = seeded(`${seed} traffic`);
  }

  say(chat) {
    this.count++;
    const text = textOf(chat.name, chat.said++);
    return Promise.resolve(chat.say(text)).catch((error) => this.refusals.push(`"${text}": ${error.message}`));
  }

  /** Salty peers speak first, which tells the bridge their protocol. An Offer of its own would cross theirs. */
  async introduce() {
    const peers = this.chats.filter(({ peer }) => peer);
    for (const { peer } of peers) if (peer.kind !== 'v1') await peer.offer().then(() => peer.established());
    await Promise.all(peers.map((chat) => this.say(chat)));
  }

  async sayUpTo(total, ms) {
    for (let left = BURSTS; left > 0; left--) {
      const goal = this.count + Math.floor((total - this.count) / left);
      while (this.count < goal) void this.say(this.chats[Math.floor(this.random() * this.chats.length)]);
      await sleep(ms / BURSTS);
    }
  }
}

/** Waits while anything is still arriving. Resolves to whether every last word came and the bridge fell idle. */
async function settle(stage, chats) {
  const countPosts = () => chats.reduce((sum, chat) => sum + chat.posts().length, 0);
  const hasLastWords = (chat) => {
    const texts = chat.posts().map(({ text }) => text);
    const senders = chats.filter((other) => other.room === chat.room && other !== chat);
    return senders.every(({ name, said }) => texts.findLast((text) => text.includes(textOf(name, said - 1))));
  };
  const isDone = async () => chats.every(hasLastWords) && (await stage.isIdle());
  let [posts, movedAt] = [0, Date.now()];
  while (Date.now() - movedAt < STALLED_MS) {
    if (await isDone()) return true;
    if (countPosts() > posts) [posts, movedAt] = [countPosts(), Date.now()];
    await sleep(250);
  }
  return false;
}
