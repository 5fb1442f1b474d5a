import { describe, expect, test } from 'vitest';
import { Failure } from 'saltbridge/adapter';
import { until } from '../../support/wait.js';
import { GROUP, listening, setUp, telegramForTest } from './harness.js';

const confirmed = (telegram) => until(() => telegram.updates.pending === 0);
const numbers = (count) => Array.from({ length: count }, (_, index) => String(index));

test('a backlog arrives in order, one commit to a batch', async () => {
  const telegram = await telegramForTest();
  for (const text of numbers(250)) telegram.say(GROUP, text);
  const rig = await listening({ telegram });
  await confirmed(telegram);
  expect(rig.texts()).toEqual(numbers(250));
  expect(rig.commits).toBe(3);
});

test('an update is confirmed only once it is stored', async () => {
  const rig = await listening();
  rig.beforeCommit = () => Promise.reject(new Failure('retry', 'Redis is away'));
  rig.telegram.say(GROUP, 'keep me');
  await expect(rig.ended).rejects.toThrow('Redis is away');
  expect(rig.telegram.updates.pending).toBe(1);
  const next = await listening(rig);
  await confirmed(rig.telegram);
  expect(next.texts()).toEqual(['keep me']);
});

test('a batch that was stored but not confirmed is not repeated', async () => {
  const first = await listening();
  const { telegram } = first;
  first.beforeCommit = first.stop;
  telegram.react(telegram.say(GROUP, 'once'), '👍');
  await first.ended;
  expect(telegram.updates.pending).toBe(2);
  telegram.say(GROUP, 'later');
  const second = await listening(first);
  await confirmed(telegram);
  expect(second.texts()).toEqual(['later']);
});

test.each([5, 1000, 900_000])('nothing is lost when update ids start over at %i during a stop', async (id) => {
  const first = await listening();
  const { telegram } = first;
  telegram.say(GROUP, 'before');
  await confirmed(telegram);
  first.stop();
  telegram.updates.nextId = id;
  telegram.say(GROUP, 'after');
  const second = await listening(first);
  await confirmed(telegram);
  expect(second.texts()).toEqual(['after']);
});

test('nothing is lost when update ids start over during an outage', async () => {
  const rig = await listening();
  const { telegram } = rig;
  telegram.say(GROUP, 'before');
  await confirmed(telegram);
  telegram.dropConnections();
  telegram.updates.nextId = 5;
  telegram.say(GROUP, 'after');
  await confirmed(telegram);
  expect(rig.texts()).toEqual(['before', 'after']);
});

test('another bot on the same state loses nothing, though its numbers are the same', async () => {
  const first = await listening();
  first.telegram.say('555', 'to the old bot');
  const [old] = await first.received(1);
  const telegram = await telegramForTest({ token: '77:other', me: { id: 77, username: 'new_bot' } });
  telegram.say('555', 'to the new bot');
  const [event] = await (await listening({ telegram, state: first.state })).received(1);
  expect(event.text.text).toBe('to the new bot');
  expect(event.id).not.toBe(old.id);
});

test.each(['drop', 'lose', { status: 502 }, { status: 200, body: '<html>' }, { status: 429 }, { status: 409 }])(
  'the poll carries on after %j',
  async (fault) => {
    const rig = await listening();
    const faults = [fault];
    rig.telegram.fault = ({ params }) => params.offset && faults.pop();
    rig.telegram.say(GROUP, 'one');
    await until(() => faults.length === 0);
    rig.telegram.say(GROUP, 'two');
    await rig.received(2);
    await confirmed(rig.telegram);
    expect(rig.texts()).toEqual(['one', 'two']);
    expect(rig.warnings).toEqual([]);
  },
);

test('a lasting outage is reported to the core', async () => {
  const rig = await setUp();
  rig.telegram.fault = ({ method }) => method === 'getUpdates' && { status: 502 };
  await expect(rig.listen()).rejects.toThrow('502');
});

test('malformed updates are set aside and hold up nothing, and their content is not logged', async () => {
  const rig = await listening();
  const { telegram } = rig;
  telegram.updates.push({ message: { text: 'private words' } });
  telegram.updates.push({ message: { chat: {}, text: 'private words' } });
  telegram.updates.push({ message_reaction: {} });
  telegram.updates.push({ message: null, something_new: {} });
  telegram.say(GROUP, 'odd', {
    entities: [
      { type: 'bold', offset: 1, length: 99 },
      { type: 'bold', offset: 'x' },
    ],
  });
  telegram.say(GROUP, 'fine');
  await confirmed(telegram);
  expect(rig.texts()).toEqual(['odd', 'fine']);
  expect(rig.events[0].text.spans).toEqual([{ style: 'bold', start: 1, end: 3 }]);
  expect(rig.setAside.map(({ item }) => item.update_id)).toEqual([1000, 1001, 1002]);
  expect(rig.logs).toHaveLength(3);
  expect(JSON.stringify(rig.logs)).not.toContain('private words');
});

describe('an update that keeps failing', () => {
  /** Listens again after each end, as the core does. A commit that `kills` never returns, like a process that died. */
  async function runUntilDrained(telegram, fails) {
    const seen = { state: new Map(), events: [], setAside: [], runs: 0 };
    while (telegram.updates.pending > 0 || seen.state.get('position').held.length > 0) {
      const rig = await setUp({ telegram, state: seen.state });
      let over = false;
      rig.beforeCommit = (events) => fails(events, seen.runs, () => new Promise(() => (over = true)));
      rig.listen().catch(() => (over = true));
      await until(() => over || (telegram.updates.pending === 0 && seen.state.get('position').held.length === 0));
      rig.stop();
      seen.events.push(...rig.events);
      seen.setAside.push(...rig.setAside);
      seen.runs++;
    }
    return { ...seen, texts: seen.events.map(({ text }) => text.text) };
  }
  const isPoisoned = (events) => events.some(({ text }) => text.text === 'poison');

  test.each([
    ['throws', (events) => isPoisoned(events) && Promise.reject(new RangeError())],
    ['kills the process', (events, _, kill) => isPoisoned(events) && kill()],
  ])('and %s is tried alone and set aside, and the rest arrive in order', async (_, fails) => {
    const telegram = await telegramForTest();
    for (const text of ['one', 'poison', 'two']) telegram.say(GROUP, text);
    const { texts, setAside, runs } = await runUntilDrained(telegram, fails);
    expect(texts).toEqual(['one', 'two']);
    expect(setAside).toMatchObject([{ chat: GROUP, item: { message: { text: 'poison' } } }]);
    expect(runs).toBe(5);
  });

  test('is found also when it is an album that was held back', async () => {
    const telegram = await telegramForTest();
    telegram.say(GROUP, { photo: [telegram.file('x')], media_group_id: 'a', caption: 'poison' });
    telegram.say(GROUP, 'behind it');
    const { texts, setAside } = await runUntilDrained(
      telegram,
      (events) => isPoisoned(events) && Promise.reject(new Error()),
    );
    expect(texts).toEqual(['behind it']);
    expect(setAside).toMatchObject([{ item: { text: { text: 'poison' } } }]);
  });

  test('is not blamed for a store that is full', async () => {
    const telegram = await telegramForTest();
    telegram.say(GROUP, 'innocent');
    const full = (_, runs) => runs < 8 && Promise.reject(new Failure('retry', 'Redis is full'));
    expect(await runUntilDrained(telegram, full)).toMatchObject({ texts: ['innocent'], setAside: [] });
  });
});

test('each answer is a sign of life, and a quiet poll is answered well within the heartbeat', async () => {
  const rig = await listening();
  const { params } = await until(() => rig.calls('getUpdates')[1]);
  expect(rig.beats).toBe(1);
  expect(params.timeout * 2000).toBeLessThan(rig.adapter.capabilities.heartbeatMs);
  rig.telegram.say(GROUP, 'hi');
  await until(() => rig.beats === 2);
});

test('a long rate limit on the poll is handed to the core', async () => {
  const rig = await setUp();
  rig.telegram.fault = ({ method }) => method === 'getUpdates' && { status: 429, retryAfter: 600 };
  await expect(rig.listen()).rejects.toMatchObject({ outcome: 'wait', retryAfterMs: 600_000 });
});

test('a message is kept when a part of it cannot be read', async () => {
  const rig = await listening();
  rig.telegram.say(GROUP, { poll: { question: 'Lunch?' } });
  rig.telegram.say(GROUP, 'still here', { entities: 7, reply_to_message: { message_id: 1, venue: {} } });
  await rig.received(2);
  expect(rig.texts()).toEqual(['[Only Telegram can show this poll]', 'still here']);
});

describe('set-up mistakes', () => {
  test('a wrong token pauses with its fix', async () => {
    const rig = await setUp({ settings: { token: '1:wrong/../x' } });
    await expect(rig.listen()).rejects.toMatchObject({
      outcome: 'paused',
      message: expect.stringMatching(/BotFather/),
    });
  });

  test('a stray webhook is named and left alone', async () => {
    const rig = await setUp();
    rig.telegram.webhook = 'https://example.org/hook';
    const message = expect.stringMatching(/webhook is active.*deleteWebhook/);
    await expect(rig.listen()).rejects.toMatchObject({ outcome: 'paused', message });
    expect(rig.calls('deleteWebhook')).toEqual([]);
  });

  test('a second program that polls the same bot is named', async () => {
    const first = await listening();
    const second = await listening({ telegram: first.telegram });
    const ended = Promise.allSettled([first.ended, second.ended]);
    expect(await until(() => first.warnings[0] ?? second.warnings[0])).toMatch(/Another program/);
    first.stop();
    second.stop();
    await ended;
  });

  test('privacy mode is named for the groups where it hides messages', async () => {
    const telegram = await telegramForTest({ privacy: true });
    telegram.chat('-100999', { status: 'member' });
    const rig = await listening({ telegram, chats: [GROUP, '555', '-100999'] });
    await until(() => rig.warnings.length);
    expect(rig.warnings).toEqual([expect.stringMatching(/privacy mode.*-100999.*setprivacy/)]);
  });
});

describe('albums', () => {
  const item = (telegram, more) => telegram.say(GROUP, { photo: [telegram.file('x')], media_group_id: 'a' }, more);

  test('one that is split over polls is one event, which delays only its own chat', async () => {
    const rig = await listening();
    const { telegram } = rig;
    rig.beforeCommit = () => {
      rig.beforeCommit = undefined;
      telegram.say(GROUP, 'in between');
      item(telegram, { caption: 'trip' });
      item(telegram);
    };
    item(telegram);
    telegram.say('-100999', 'elsewhere');
    const [, album] = await rig.received(3);
    expect(rig.texts()).toEqual(['elsewhere', 'trip', 'in between']);
    expect(album.files.map(({ ref }) => ref)).toEqual(['file-1', 'file-2', 'file-3']);
    expect(new Set([album.id, ...album.aliases]).size).toBe(3);
  });

  test('one that is half received survives a restart', async () => {
    const first = await listening();
    item(first.telegram, { caption: 'trip' });
    await confirmed(first.telegram);
    first.stop();
    item(first.telegram);
    const second = await listening(first);
    await until(() => [...first.events, ...second.events].flatMap(({ files }) => files).length === 2);
    expect([...first.texts(), ...second.texts()].join('')).toBe('trip');
  });

  test('each caption can be edited, and an item without one does not wipe it', async () => {
    const rig = await listening();
    const { telegram } = rig;
    const items = [item(telegram), item(telegram, { caption: 'one' }), item(telegram, { caption: 'two' })];
    const [one, two] = await rig.received(2);
    telegram.edit(items[0], { photo: [telegram.file('y')] });
    telegram.edit(items[1], { caption: 'one!' });
    telegram.edit(items[2], { caption: 'two!' });
    expect((await rig.received(5)).slice(2)).toMatchObject([
      { kind: 'edit', id: one.id, text: { text: 'one' }, files: [{ ref: 'file-4' }, { ref: 'file-2' }] },
      { kind: 'edit', id: one.id, text: { text: 'one!' } },
      { kind: 'edit', id: two.id, text: { text: 'two!' } },
    ]);
  });

  test('an edit of any item is one of the whole album, while it is held and after a restart', async () => {
    const first = await listening();
    const { telegram } = first;
    const items = [item(telegram, { caption: 'trip' }), item(telegram)];
    telegram.edit(items[1], { caption: 'beach' });
    const [album, added] = await first.received(2);
    await confirmed(telegram);
    first.stop();
    telegram.edit(items[0], { caption: undefined });
    const [removed] = await (await listening(first)).received(1);
    const whole = { kind: 'edit', id: album.id, allFiles: true, files: album.files };
    expect(added).toMatchObject({ ...whole, text: { text: 'trip\nbeach' } });
    expect(removed).toMatchObject({ ...whole, text: { text: 'beach' } });
  });

  test('an edit of one that is not remembered removes no file', async () => {
    const rig = await listening();
    const old = { message_id: 5, chat: { id: -100123 }, media_group_id: 'old', photo: [rig.telegram.file('x')] };
    rig.telegram.edit({ ...old }, {});
    rig.telegram.edit({ ...old }, { caption: 'mended' });
    expect(await rig.received(1)).toMatchObject([{ text: { text: 'mended' }, allFiles: undefined }]);
  });
});

test('the menu follows the commands, under names that Telegram allows', async () => {
  const rig = await listening({ commands: [{ name: 'roll-back', help: 'x'.repeat(300) }] });
  await until(() => rig.telegram.commands.length === 1);
  rig.commands = [...rig.commands, { name: 'ping', help: '' }];
  rig.changed();
  await until(() => rig.telegram.commands.length === 2);
  expect(rig.telegram.commands.map(({ command }) => command)).toEqual(['roll_back', 'ping']);
  rig.telegram.say(GROUP, '/roll_back web');
  expect((await rig.received(1))[0].command).toBe('roll-back web');
});
