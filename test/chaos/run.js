import { setTimeout as sleep } from 'node:timers/promises';
import { ciphertextsOf, createChats, roomsOf } from './chats.js';
import { check, textOf } from './check.js';
import { Faults } from './faults.js';
import { schedule, seeded, SET_BACK } from './schedule.js';
import { Soak } from './soak.js';

/** Each fault strikes in the middle of this much traffic. */
const ROUND_MS = 1600;
const BURSTS = 8;
/** Twice the longest wait between a lane's attempts. */
const STALLED_MS = 60_000;
/** Longer than it takes to notice that Redis was set back, and to offer new sessions. */
const QUIET_MS = 3000;
const AT_RISK = /risk (\d+)$/;
const SABOTAGE = new URL('sabotage.js', import.meta.url).href;

/** Resolves to the verdict of `check`, with the faults that struck. `progress` hears of each one. */
export async function runChaos(stage, { seed, messages, faults: faultCount, sabotage, soak: soaking }, progress) {
  const chats = createChats(stage);
  const preload = { nodeArgs: ['--import', SABOTAGE], env: { SABOTAGED_TEXT: textOf('red-telegram', 0) } };
  await stage.start(2, { rooms: roomsOf(chats), log: { level: 'info' } }, sabotage ? preload : {});
  const traffic = new Traffic(chats, seed);
  await traffic.introduce();

  const soak = soaking ? await Soak.begin(stage) : undefined;
  const faults = new Faults(stage);
  const spared = (fault) => (soak && /^(kill|stop) daemon/.test(fault.kind) ? { ...fault, daemon: 1 } : fault);
  const plan = schedule(seed, faultCount).map(spared);
  const comeToRest = async () => {
    await faults.finish();
    for (const chat of chats) traffic.say(chat);
    const settled = await settle(stage, chats);
    await faults.finish();
    return settled;
  };
  let settled = true;
  // A last word from every chat is kept back, to show when all before it has had its chance.
  const sayShare = (rounds) => traffic.sayUpTo(((messages - chats.length) * rounds) / plan.length, ROUND_MS / 2);
  for (const [index, fault] of plan.entries()) {
    await faults.readyFor(fault);
    await sayShare(index + 0.5);
    progress(fault, index);
    if (fault.kind === SET_BACK) {
      settled &&= await comeToRest();
      faults.past.push(await setBack(stage, traffic, fault));
    } else faults.begin(fault);
    soak?.sample();
    await sayShare(index + 1);
  }
  settled = (await comeToRest()) && settled;

  const { counts, problems, doubles } = check({
    chats: chats.map((chat) => ({ ...chat, posts: withoutRisk(chat.posts()) })),
    faults: faults.past,
    ciphertexts: ciphertextsOf(stage.salty, chats),
  });
  const daemons = [...faults.crashes, ...stage.daemons.flatMap(bugsLoggedBy), ...traffic.refusals];
  if (!settled) daemons.push('the last messages never came, or the lanes did not drain');
  const atRisk = countAtRisk(chats, traffic.risked);
  return {
    counts,
    doubles,
    problems: { ...problems, daemons },
    faults: faults.past,
    atRisk,
    soak: await soak?.report(),
  };
}

/** What is said between the copy and the return to it may be lost or repeated. Nothing before or after it may. */
async function setBack(stage, traffic, { kind, ms }) {
  const from = Date.now();
  const goBack = stage.redis.copy();
  for (let round = 0; round < 3; round++) {
    await Promise.all(traffic.chats.map((chat) => traffic.risk(chat)));
    await sleep(ms / 3);
  }
  await goBack();
  const activity = () =>
    stage.salty.requests.length + traffic.chats.reduce((sum, chat) => sum + chat.posts().length, 0);
  for (let before; before !== activity() || !(await stage.isIdle()); await sleep(QUIET_MS)) {
    before = activity();
    if (Date.now() - from > STALLED_MS) break;
  }
  return { kind, from, until: Date.now() };
}

function withoutRisk(posts) {
  const safe = (text) => text.split('\n').filter((line) => !AT_RISK.test(line));
  return posts.map((post) => ({ ...post, text: safe(post.text).join('\n') })).filter(({ text }) => text !== '');
}

function countAtRisk(chats, risked) {
  const shown = chats.flatMap((chat) =>
    chat
      .posts()
      .flatMap(({ text }) =>
        text.split('\n').flatMap((line) => (AT_RISK.test(line) ? `${chat.name} ${AT_RISK.exec(line)[1]}` : [])),
      ),
  );
  const [due, distinct] = [risked * 4, new Set(shown).size];
  return { due, lost: due - distinct, repeated: shown.length - distinct };
}

/** A daemon survives an error that it did not expect, so only its log shows one. */
function bugsLoggedBy({ logs }) {
  const bugs = logs.filter(({ error, cause, msg }) => error || (cause ?? msg).startsWith('unexpected '));
  return bugs.map((line) => JSON.stringify(line));
}

class Traffic {
  count = 0;
  risked = 0;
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

  risk(chat) {
    return chat.say(`risk ${this.risked++}`);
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
