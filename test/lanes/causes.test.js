// Causes that nobody has listed, entries that stop their worker, and clocks that jump.
import { afterAll, beforeAll, expect, test } from 'vitest';
import { startBridge } from '../support/bridge.js';
import { startClock } from '../support/clock.js';
import { startProbe } from '../support/probe.js';
import { DURABLE, startRedis } from '../support/redis.js';
import { numbered, probeAdapters, probeRooms } from '../support/rooms.js';
import { until } from '../support/wait.js';

const PREFIX = '{saltbridge}:';
const UNLISTED = { outcome: 'unexplained', message: 'error 40333' };
const PHOTO = { files: [{ ref: 'odd', name: 'odd.png', kind: 'photo' }] };
let probe, bridge, redis, clock;
const burst = (chat, texts) => probe.emit(bridge, ...texts.map((text) => probe.message(chat, text)));
const attempts = (chat) => probe.attempts.filter((call) => call.chat === chat).map(({ text }) => text.text);
const stateKey = (chat) => `${PREFIX}lane-state:chat:probe:${chat}`;
const stateOf = (chat) => redis.client.hgetall(stateKey(chat));
const deadOf = async (chat) => (await bridge.json('dead', 'list')).filter(({ lane }) => lane.endsWith(chat));
const redisTime = async () => Number((await redis.client.time())[0]) * 1000;

/** Until `done`, keeps the lane's first entry as if it had been failing for that long, and cuts its waits short. */
function hurry(chat, minutes, done) {
  const script = `if redis.call('HEXISTS', KEYS[1], 'outcome') == 1 and redis.call('HEXISTS', KEYS[1], 'busy') == 0 then
    redis.call('HSET', KEYS[1], 'struckMs', ARGV[1]) redis.call('ZADD', KEYS[2], 0, ARGV[2]) end`;
  return until(async () => {
    if (await done()) return true;
    await redis.client.eval(script, 2, stateKey(chat), `${PREFIX}pending`, minutes * 60_000, `chat:probe:${chat}`);
    await redis.client.publish(`${PREFIX}wake`, `chat:probe:${chat}`);
  });
}

beforeAll(async () => {
  [probe, clock] = await Promise.all([startProbe(), startClock()]);
  redis = await startRedis(DURABLE, [], clock.env);
  const config = {
    redis: { url: redis.url },
    adapters: probeAdapters(probe),
    rooms: probeRooms(
      ...'brief one all doubt merged killer innocent outage photo photos extras whole down back early ahead'.split(' '),
    ),
    permissions: { 'probe:boss': 'admin' },
  };
  bridge = await startBridge(config, { env: clock.env });
});
afterAll(async () => {
  await bridge.close();
  await redis.close();
  probe.close();
  clock.close();
});

test('a brief refusal that nobody can explain loses nothing, and keeps the order', async () => {
  probe.faults.set('brief-b', () => attempts('brief-b').length <= 3 && UNLISTED);
  await burst('brief-a', numbered(20));
  await probe.heard('brief-b', 'n19');
  expect(probe.texts('brief-b').join(' ').match(/n\d+/g)).toEqual(numbered(20));
});

test.each([
  ['one', UNLISTED],
  ['doubt', { outcome: 'unknown', message: 'HTTP 500' }],
])('a message that keeps failing while the next goes through is set aside (%s)', async (room, failure) => {
  const chat = `${room}-b`;
  probe.faults.set(chat, ({ text }) => text.text === 'bad' && failure);
  await burst(`${room}-a`, ['bad', 'A', 'B']);
  await hurry(chat, 3, () => probe.texts(chat).includes('B'));
  expect(probe.texts(chat)).toEqual(['A', 'B']);
  expect(await deadOf(chat)).toMatchObject([{ cause: `${failure.message}, for this message alone` }]);
});

test('the time of an ordinary outage does not count against a message', async () => {
  probe.faults.set('outage-b', () => ({ outcome: 'retry', message: 'no connection' }));
  await burst('outage-a', ['first', 'second']);
  await until(() => attempts('outage-b').length > 1);
  await redis.client.hset(stateKey('outage-b'), 'failedMs', 3_600_000);
  const answers = Array(2).fill({ outcome: 'unknown', message: 'HTTP 502' });
  probe.faults.set('outage-b', () => answers.shift());
  await probe.heard('outage-b', 'second');
  expect(probe.texts('outage-b')).toEqual(['first', 'second']);
});

test('a file that is refused for no known cause costs only the file, with no later message to try', async () => {
  probe.faults.set('photo-b', ({ files }) => files[0] && UNLISTED);
  await probe.say(bridge, 'photo-a', 'caption', PHOTO);
  await hurry('photo-b', 1, () => probe.texts('photo-b').length === 1);
  expect(probe.calls('photo-b')).toMatchObject([{ text: { text: 'caption\n📎 odd.png (3 B)' } }]);
  expect(probe.calls('photo-b')[0].asBot).toBeUndefined();
});

test('so do a reaction and a name, and the next message does not wait to find that out', async () => {
  const { id } = await probe.say(bridge, 'extras-a', 'first');
  await probe.heard('extras-b', 'first');
  probe.faults.set('extras-b', ({ emoji, asBot }) => (emoji || !asBot) && UNLISTED);
  await probe.emit(bridge, { kind: 'reaction', chat: 'extras-a', id, sender: { name: 'D' }, emoji: '👍', added: true });
  await hurry('extras-b', 1, () => probe.texts('extras-b').length === 2);
  await probe.say(bridge, 'extras-a', 'second');
  await probe.heard('extras-b', 'second');
  expect(probe.texts('extras-b')).toEqual(['first', '(reacted 👍 to “first”)', 'second']);
});

test.each([
  ['whole', UNLISTED],
  ['down', { outcome: 'retry', message: 'no connection' }],
])('a message keeps its file when its simplest form has failed too (%s)', async (room, failure) => {
  const chat = `${room}-b`;
  const isBare = (call) => call.chat === chat && call.asBot;
  probe.faults.set(chat, (call) => (isBare(call) ? failure : !probe.attempts.some(isBare) && UNLISTED));
  await probe.say(bridge, `${room}-a`, 'caption', PHOTO);
  await hurry(chat, 1, () => probe.texts(chat).length === 1);
  expect(probe.calls(chat)).toMatchObject([{ text: { text: 'caption' }, files: [{ name: 'odd.png' }] }]);
});

test('when uploads get no answer, a text overtakes any number of them, and the first goes without its file', async () => {
  probe.faults.set('photos-b', ({ files }) => files[0] && { outcome: 'unknown', message: 'HTTP 500' });
  for (const caption of numbered(5)) await probe.say(bridge, 'photos-a', caption, PHOTO);
  await burst('photos-a', ['next']);
  await hurry('photos-b', 3, () => probe.texts('photos-b').length === 2);
  expect(probe.texts('photos-b')).toEqual(['next', 'n0\n📎 odd.png (3 B)']);
  probe.faults.delete('photos-b');
  await hurry('photos-b', 0, () => probe.texts('photos-b').includes('n4'));
});

test('one such message in a merged post takes no other with it', async () => {
  const failure = { outcome: 'unknown', message: 'HTTP 500' };
  probe.faults.set('merged-b', ({ text }) =>
    attempts('merged-b').length === 1 ? UNLISTED : /n2\b/.test(text.text) && failure,
  );
  await burst('merged-a', numbered(12));
  await until(() => attempts('merged-b').some((text) => text.includes('n11')));
  await burst('merged-a', ['later']);
  await hurry('merged-b', 3, () => probe.texts('merged-b').includes('n11'));
  expect(probe.texts('merged-b').sort()).toEqual([...numbered(12), 'later'].filter((text) => text !== 'n2').sort());
  expect(await deadOf('merged-b')).toHaveLength(1);
});

test('a cause that strikes message after message pauses the lane with everything kept, and tells the admins', async () => {
  probe.faults.set('all-b', () => UNLISTED);
  await burst('all-a', numbered(6));
  await hurry('all-b', 9, async () => (await stateOf('all-b')).trials === '3');
  await probe.heard('dm-boss', 'error 40333');
  expect([...new Set(attempts('all-b'))]).toEqual(['n0', 'n1', 'n2', 'n3']);
  expect((await bridge.json('status')).lanes).toMatchObject([{ depth: 6, outcome: 'paused' }]);

  probe.faults.delete('all-b');
  await hurry('all-b', 9, () => probe.texts('all-b').includes('n5'));
  expect(probe.texts('all-b')).toEqual(numbered(6));
  expect(await deadOf('all-b')).toEqual([]);
});

test('an entry that keeps killing its worker is set aside, and one that was merely beside it is not', async () => {
  const hang = () => new Promise(() => {});
  probe.faults.set('innocent-b', () => attempts('killer-b').length < 2 && hang());
  probe.faults.set('killer-b', async ({ text }) => {
    if (text.text !== 'poison') return;
    await until(() => attempts('innocent-b').length > 0);
    await bridge.stop('SIGKILL');
    return hang();
  });
  await burst('innocent-a', ['bystander']);
  await until(() => attempts('innocent-b').length > 0);
  await burst('killer-a', ['poison', 'next']).catch(() => {});
  await until(async () => {
    if (bridge.running) return probe.texts('killer-b').length > 0;
    // In place of waiting for the dead daemon's leases.
    for (const chat of ['killer-b', 'innocent-b']) {
      await redis.client.del(`${PREFIX}lease:chat:probe:${chat}`);
      await redis.client.zadd(`${PREFIX}pending`, 'XX', 0, `chat:probe:${chat}`);
    }
    await bridge.start();
  }, 100_000);
  await probe.heard('innocent-b', 'bystander');
  expect(attempts('killer-b')).toEqual([...Array(5).fill('poison'), 'next']);
  expect(await deadOf('killer-b')).toMatchObject([{ cause: 'it keeps stopping its worker' }]);
}, 120_000);

test('a process that stands still says so, and does not blame Redis', async () => {
  const seen = bridge.logs.length;
  bridge.process.kill('SIGSTOP');
  await new Promise((resolve) => setTimeout(resolve, 3100));
  bridge.process.kill('SIGCONT');
  await until(() => bridge.logs.slice(seen).some(({ msg }) => msg.includes('event loop stalled')));
  expect(bridge.logs.slice(seen).filter(({ msg }) => msg.includes('Redis'))).toEqual([]);
});

test('a clock that is put back an hour parks nothing, not even behind the lease of a daemon that died', async () => {
  probe.faults.set('back-b', () => ({ outcome: 'wait', message: '429', retryAfterMs: 3000 }));
  probe.faults.set('back-c', () => new Promise(() => {}));
  await burst('back-a', ['A']);
  await until(async () => (await stateOf('back-b')).outcome && attempts('back-c').length > 0);
  await bridge.stop('SIGKILL');
  probe.faults.clear();
  clock.set(-3600);
  await until(async () => (await redisTime()) < Date.now() - 3_000_000);
  await bridge.start();
  await probe.heard('back-b', 'A');
  await probe.heard('back-c', 'A');
  expect((await bridge.json('status')).daemons).toBe(1);
});

test('a post whose lease was ended by a jump of the clock is taken back, though its worker never stood still', async () => {
  let arrive;
  probe.faults.set('early-b', () => (arrive ? undefined : new Promise((resolve) => (arrive = resolve))));
  await burst('early-a', ['A']);
  await until(() => arrive);
  // As the jump does, but before the worker's next renewal can show it.
  const lane = 'chat:probe:early-b';
  await redis.client.multi().del(`${PREFIX}lease:${lane}`).zadd(`${PREFIX}pending`, 0, lane).exec();
  await redis.client.publish(`${PREFIX}wake`, lane);
  await probe.heard('early-b', 'A');
  arrive();
  const { id } = await until(() => probe.calls('early-b', 'delete')[0]);
  expect(probe.calls('early-b').map((post) => post.id === id)).toEqual([false, true]);
});

test('a clock that jumps weeks ahead in an outage gives nothing up', async () => {
  probe.faults.set('ahead-b', () => ({ outcome: 'retry', message: 'down' }));
  await burst('ahead-a', ['A', 'B']);
  await until(async () => (await stateOf('ahead-b')).failedMs);
  clock.set(20 * 86_400);
  await until(() => redisTime().then((now) => now > Date.now() + 1e9));
  const before = attempts('ahead-b').length;
  await until(() => attempts('ahead-b').length > before + 1);
  probe.faults.clear();
  await probe.heard('ahead-b', 'B');
  expect(probe.texts('ahead-b')).toEqual(['A', 'B']);
});
