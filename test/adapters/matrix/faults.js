// Runs against the fake in `npm test`, and against Synapse in `npm run test:synapse`.
import { join } from 'node:path';
import { afterAll, afterEach, beforeAll, expect, test } from 'vitest';
import { createBridge } from '../../support/bridge.js';
import { REGISTRATION, poll } from '../../support/matrix.js';
import { startRedis } from '../../support/redis.js';
import { numbered } from '../../support/rooms.js';
import { until } from '../../support/wait.js';
import { setStage } from './stage.js';

/** `strictLimits` are the settings with which the server limits the rate by itself, if it can. */
export function faults(startServer, mode, strictLimits) {
  let server, redis, stage, probe, front, ann, room, first, second;
  const outbound = async (prefix) => (await ann.texts(room)).join('\n').match(new RegExp(`${prefix}\\d+`, 'g')) ?? [];
  // The probe cannot tell a call that a kill has repeated from a new one, except by its key.
  const posts = () => new Map(probe.calls('main').map(({ attempt, text }) => [attempt.key, text.text])).values();
  const inbound = (prefix) => [...posts()].join('\n').match(new RegExp(`${prefix}\\d+`, 'g')) ?? [];
  const emit = (bridge, texts) => probe.emit(bridge, ...texts.map((text) => probe.message('main', text)));

  async function expectOutbound(prefix, count) {
    await poll(async () => (await outbound(prefix)).includes(`${prefix}${count - 1}`), 50_000);
    expect(await outbound(prefix)).toEqual(numbered(count, prefix));
  }

  async function expectInbound(prefix, count) {
    await until(() => inbound(prefix).includes(`${prefix}${count - 1}`), 50_000);
    expect(inbound(prefix)).toEqual(numbered(count, prefix));
  }

  beforeAll(async () => {
    [server, redis] = await Promise.all([startServer({ registration: REGISTRATION }), startRedis()]);
    const config = { redis: { url: redis.url }, relay: { merge: false } };
    stage = await setStage(server, mode, { main: {} }, { config });
    ({ probe, front, ann, bridge: first } = stage);
    room = stage.ids.main;
    await first.start();
    await until(() => first.logs.some(({ msg, adapter }) => msg === 'connected' && adapter === 'matrix'));
    await ann.joined(room, stage.bot);
  });
  afterEach(() => void (front.intercept = undefined));
  afterAll(async () => {
    await second?.close();
    await stage?.close();
    await Promise.all([server?.close(), redis?.close()]);
  });

  test('a rate limit, a lost answer and an error that nobody knows cost no message and repeat none', async () => {
    const faults = [
      () => ({ status: 429, body: { errcode: 'M_LIMIT_EXCEEDED', retry_after_ms: 100 } }),
      (pass) => pass().then(() => undefined),
      () => ({ status: 403, body: { errcode: 'M_NEW_AND_STRANGE' } }),
      (pass) => pass().then(() => ({ status: 502, body: 'Bad Gateway' })),
    ];
    front.intercept = ({ line }, pass) => (line.includes('/send/') && faults[0] ? faults.shift()(pass) : pass());
    await emit(first, numbered(5, 'fault'));
    await expectOutbound('fault', 5);
    expect(faults).toEqual([]);
  });

  test('an event that cannot be read is set aside, and a sync that is too large is asked for again', async () => {
    const changes = [
      (answer) => ({ ...answer, padding: 'x'.repeat(17 * 2 ** 20) }),
      (answer) => {
        const broken = { type: 'm.room.message', event_id: '$broken', sender: ann.id, content: null };
        answer.rooms.join[room].timeline.events.unshift(broken);
        return answer;
      },
    ];
    front.intercept = async ({ line }, pass) => {
      const { status, body } = await pass();
      const change = line.includes('/sync') && /odd\d/.test(body) && changes.shift();
      return { status, body: change ? change(JSON.parse(body)) : body };
    };
    // This ends the sync that was under way before.
    await ann.say(room, 'ready0');
    await expectInbound('ready', 1);
    await ann.say(room, 'odd0');
    await expectInbound('odd', 1);
    expect(changes).toEqual([]);
    expect(JSON.stringify(await first.json('dead', 'list'))).toContain('unreadable');
  });

  test('a second daemon carries on from one that is killed in the middle of a gap and of a post', async () => {
    const { adapters, rooms, redis, relay } = first.config;
    second = await createBridge({ adapters, rooms, redis, relay, dataDir: join(first.dir, 'data') });
    await second.start();

    // While a sync is held up, more is said than one of them returns.
    let release;
    const held = new Promise((resolve) => (release = resolve));
    front.intercept = ({ line }, pass) => (line.includes('/sync') ? held.then(pass) : pass());
    for (const text of numbered(70, 'gap')) await ann.say(room, text);
    let pages = 0;
    const stuck = new Set();
    const hang = (what) => new Promise(() => stuck.add(what));
    front.intercept = async ({ line, body }, pass) => {
      if (line.includes('dir=f') && ++pages === 2) return hang('gap');
      const answer = await pass();
      return body.includes('kill2') ? hang('post') : answer;
    };
    release();
    await emit(first, numbered(6, 'kill'));
    await until(() => stuck.size === 2 && inbound('gap').length >= 50, 50_000);
    await first.stop('SIGKILL');
    front.intercept = undefined;

    await expectInbound('gap', 70);
    await expectOutbound('kill', 6);
  });

  test('a post whose answer is lost to a restart of the homeserver is not repeated', async () => {
    let restarted;
    front.intercept = async ({ line, body }, pass) => {
      const answer = await pass();
      if (restarted || !line.includes('/send/') || !body.includes('restart1')) return answer;
      restarted = server.stop().then(() => server.start(strictLimits));
    };
    await emit(first.running ? first : second, numbered(3, 'restart'));
    await until(() => restarted !== undefined);
    await restarted;
    await expectOutbound('restart', 3);
    await ann.say(room, 'back0');
    await expectInbound('back', 1);
  });

  if (strictLimits) {
    test("a burst gets through the homeserver's own rate limit, from which ghosts are exempt", async () => {
      let limited = false;
      front.intercept = async (_, pass) => {
        const answer = await pass();
        limited ||= answer.status === 429;
        return answer;
      };
      await emit(first.running ? first : second, numbered(3, 'burst'));
      await expectOutbound('burst', 3);
      expect(limited).toBe(mode === 'account');
    });
  }
}
