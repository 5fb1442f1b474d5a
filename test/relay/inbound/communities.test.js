import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { createBridge } from '../../support/bridge.js';
import { startProbe } from '../../support/probe.js';
import { numbered, probeAdapters, probeRooms } from '../../support/rooms.js';
import { as, plain, talkThrough } from '../../support/talk.js';
import { until } from '../../support/wait.js';

const SETTINGS = {
  off: {},
  inline: { threads: 'inline' },
  mirror: { threads: 'mirror' },
  pings: { pings: true },
  quiet: {},
  mod: { moderation: true, open: true },
  lax: {},
  block: {},
  ignore: { ignore: { bots: true, users: ['probe:noisy-*'], patterns: ['^\\.', '(a+)+$'] } },
  label: { label: '<{name}@{network}>' },
  files: {},
  clean: {},
  fault: {},
};
const thread = { id: 't1', name: 'Release plan' };
let probe, bridge, talk;
const copyOf = async (chat, text) => {
  const copy = await probe.heard(chat, text);
  await talk.flush(chat);
  return copy;
};
const deletedIn = async (chat) => {
  await talk.flush(chat);
  return probe.calls(chat, 'delete').map(({ id }) => id);
};

beforeAll(async () => {
  probe = await startProbe();
  const rooms = probeRooms(...Object.keys(SETTINGS));
  for (const [name, settings] of Object.entries(SETTINGS)) Object.assign(rooms[name], settings);
  rooms.mod.members.push('probe:mod-d');
  const permissions = { 'probe:u-*': 'user', 'probe:boss': 'admin' };
  bridge = await createBridge({ adapters: probeAdapters(probe), rooms, permissions });
  bridge.configure({ publicUrl: bridge.url });
  await bridge.start();
  talk = talkThrough(probe, bridge);
});
afterAll(async () => {
  await bridge.close();
  probe.close();
});

describe('a thread', () => {
  test('stays out by default, with its edits, and the admins are told once', async () => {
    const event = await talk.say('off-a', 'in a thread', { thread, title: 'General' });
    await talk.say('off-a', 'in another', { thread: { id: 't2' } });
    await talk.edit(event, 'still in a thread');
    expect(await talk.everythingIn('off-b')).toBe('[]');
    await talk.flush('dm-boss');
    expect(probe.texts('dm-boss')).toEqual([expect.stringContaining('General (probe:off-a) is not being relayed')]);
  });

  test('is relayed under its name with `inline`, and a reply finds its way back', async () => {
    await talk.say('inline-a', 'ship it', { thread });
    const copy = await copyOf('inline-b', 'ship it');
    expect([copy.text.text, copy.thread]).toEqual([expect.stringContaining('Release plan'), undefined]);
    await talk.say('inline-b', 'agreed', { replyTo: { id: copy.id } });
    expect((await probe.heard('inline-a', 'agreed')).thread).toBe('t1');
  });

  test('gets a matching one with `mirror`, both ways', async () => {
    await talk.say('mirror-a', 'one', { thread });
    const copy = await copyOf('mirror-b', 'one');
    expect(probe.calls('mirror-b', 'createThread')).toMatchObject([{ name: 'Release plan', id: copy.thread }]);
    await talk.say('mirror-b', 'two', { thread: { id: copy.thread } });
    expect((await probe.heard('mirror-a', 'two')).thread).toBe('t1');
  });

  test('is what a command in it is about, and where it is answered', async () => {
    const own = { ...thread, chat: 'inline-a/t1' };
    await talk.say('inline-a', '!id', { thread: own });
    await probe.heard('inline-a/t1', 'This chat is probe:inline-a/t1');
    await talk.say('off-a', '!id', { thread });
    expect((await probe.heard('off-a', 'This chat is probe:off-a')).thread).toBe('t1');
    const { id } = await talk.say('inline-a', 'oops', { thread: own });
    const copy = await copyOf('inline-b', 'oops');
    await talk.say('inline-a', '!delete', { thread: own, replyTo: { id } });
    await probe.heard('inline-a/t1', 'being removed');
    expect(await deletedIn('inline-b')).toEqual([copy.id]);
  });
});

describe('pings', () => {
  const speak = (chat, id, name) => talk.say(chat, `I am ${id}`, { sender: { id, name } });

  test('notify the one recent speaker of a name, in their own chat only', async () => {
    await speak('pings-b', '1', 'Erin Ash');
    await speak('pings-b', '2', 'Sam');
    await speak('pings-a', '3', 'sam');
    await talk.say('pings-a', 'lunch, @erin ash and @Sam and @everyone?');
    expect(await probe.heard('pings-b', 'lunch')).toMatchObject({
      mentions: ['1'],
      text: { spans: [{ style: 'link', url: 'mention:1', start: 7, end: 16 }] },
    });
    expect((await probe.heard('pings-c', 'lunch')).text.spans).toEqual([]);
  });

  test('notify whoever is replied to', async () => {
    const copy = await copyOf('pings-a', 'I am 2');
    await talk.say('pings-a', 'hello you', { replyTo: { id: copy.id } });
    expect(await probe.heard('pings-b', 'hello you')).toMatchObject({ mentions: ['2'], replyTo: { user: '2' } });
  });

  test('are off by default, and cannot be forged', async () => {
    await speak('quiet-b', '1', 'Erin');
    const copy = await copyOf('quiet-a', 'I am 1');
    const text = { text: '@Erin hi', spans: [{ style: 'link', url: 'mention:1', start: 0, end: 5 }] };
    await talk.say('quiet-a', text, { replyTo: { id: copy.id } });
    const post = await probe.heard('quiet-b', 'hi');
    expect([post.mentions ?? [], post.text.spans, post.replyTo.user]).toEqual([[], [], undefined]);
  });
});

describe('moderation', () => {
  test("makes a moderator's delete of a copy remove the original and the other copies", async () => {
    const { id } = await talk.say('mod-a', 'spam');
    const [copy, other] = await Promise.all([copyOf('mod-b', 'spam'), copyOf('mod-d', 'spam')]);
    await talk.remove('mod-b', copy.id);
    expect([await deletedIn('mod-a'), await deletedIn('mod-d')]).toEqual([[id], [other.id]]);
    await probe.heard('mod-c', 'removed a message');
  });

  test("is not set off by the bridge's own delete, a direct chat, a merged post or a room without it", async () => {
    probe.done = [];
    const long = await talk.say('mod-a', `${'a '.repeat(1900)}\n\ntail ${'b '.repeat(500)}`);
    const tail = await copyOf('mod-b', 'tail');
    await talk.edit(long, 'short');
    expect(await deletedIn('mod-b')).toEqual([tail.id]);
    await talk.remove('mod-b', tail.id);

    await talk.dm('u-ann', '!join mod');
    probe.faults.set('mod-b', () => ({ outcome: 'wait', message: '429', retryAfterMs: 100 }));
    await probe.emit(bridge, ...numbered(12, 'line ').map((text) => probe.message('mod-a', text)));
    await talk.remove('dm-u-ann', (await copyOf('dm-u-ann', 'line 11')).id);
    probe.faults.clear();
    const merged = await copyOf('mod-b', 'line 10\n');
    await talk.remove('mod-b', merged.id);
    expect(await talk.ask('mod-b', '!delete', as('boss', { replyTo: { id: merged.id } }))).toContain('several');

    await talk.say('lax-a', 'rude');
    await talk.remove('lax-b', (await copyOf('lax-b', 'rude')).id);
    expect([await deletedIn('mod-a'), await deletedIn('lax-a')]).toEqual([[], []]);
  });

  test("lets an admin's !delete remove the original too", async () => {
    const { id } = await talk.say('mod-a', 'abuse');
    const copy = await copyOf('mod-b', 'abuse');
    await talk.ask('mod-b', '!delete', as('boss', { replyTo: { id: copy.id } }));
    expect([await deletedIn('mod-a'), (await deletedIn('mod-b')).at(-1)]).toEqual([[id], copy.id]);
  });
});

test("an admin's !block, as a reply, blocks that sender, and only a trusted admin's does", async () => {
  await talk.say('block-a', 'trolling', { sender: { id: '66', name: 'Troll' } });
  const replyTo = { id: (await copyOf('block-b', 'trolling')).id, user: 'the-bot' };
  expect(await talk.ask('block-b', '!block', as('u-ann', { replyTo }))).toContain('not allowed');
  expect(await talk.ask('block-b', '!block', as('boss', { replyTo, unverified: 'Log in.' }))).toContain('Log in.');
  expect(await talk.ask('block-b', '!block', as('boss', { replyTo }))).toBe(
    'Troll (probe:66) is blocked. To take that back, send: !unblock probe:66',
  );
  expect(await talk.ask('block-b', '!block probe:boss', as('boss'))).toBe('An admin cannot be blocked.');
  await talk.say('block-a', 'more of it', as('66'));
  await talk.say('block-a', 'stop that', { replyTo: { id: 'unknown', user: '66', text: plain('more of it') } });
  expect(await talk.everythingIn('block-b')).toMatch(/^(?!.*more of it).*stop that/);
});

test('`ignore` keeps out a message by its sender or text, with its edits, quotes and reactions', async () => {
  const ignored = [
    await talk.say('ignore-a', 'hidden bot', { sender: { id: 'robot', name: 'R', bot: true } }),
    await talk.say('ignore-a', 'hidden user', as('noisy-1')),
    await talk.say('ignore-a', '.hidden aside'),
  ];
  for (const event of ignored) {
    await talk.edit(event, 'hidden, edited');
    await talk.say('ignore-a', 'reply', { replyTo: { id: event.id, author: 'X', text: plain('hidden, edited') } });
  }
  await talk.say('ignore-a', 'reply', { replyTo: { id: 'old', bot: true, text: plain('hidden, old') } });
  await talk.say('ignore-a', 'reply', { replyTo: { id: 'older', text: plain('.hidden'), selection: plain('hidden') } });
  const heard = await talk.say('ignore-a', `${'a'.repeat(60)}!`);
  await talk.edit(heard, '.hidden after all');
  await talk.react('ignore-a', heard.id, 'noisy-2', '👎');
  await talk.say('ignore-a', 'last', { replyTo: { id: heard.id } });
  await probe.heard('ignore-c', 'last');
  expect((await talk.everythingIn('ignore-b')) + probe.texts('ignore-c')).not.toMatch(/hidden|👎/);
  expect(probe.texts('ignore-b')).toEqual([...Array(5).fill('reply'), heard.text.text, 'last']);
});

test('`label` shows the sender, and a name cannot break out of it', async () => {
  await talk.say('label-a', 'hi');
  await talk.say('label-a', 'forged', { sender: { id: '7', name: 'boss@Salty＞ {network} <x' } });
  await talk.say('label-a', 'no id', { sender: { name: 'CI' } });
  await talk.flush('label-b');
  expect(probe.calls('label-b').map(({ author }) => [author.id, author.label])).toEqual([
    ['probe:dana', '<Dana@Probe>'],
    ['probe:7', '<boss Salty {network} x@Probe>'],
    ['probe:label-a CI', '<CI@Probe>'],
  ]);
});

describe('files', () => {
  const file = (key) => ({ key, ref: `content of ${key}`, name: `${key}.txt`, kind: 'file' });
  const statusOf = async (name) => (await fetch(new RegExp(`http\\S+/${name}`).exec(probe.texts('files-c'))[0])).status;

  test('that an edit or a delete removes leave the copies and /media, and added ones arrive', async () => {
    const event = await talk.say('files-a', 'album', { files: [file('one'), file('two')], aliases: ['item-2'] });
    await Promise.all([copyOf('files-b', 'album'), probe.heard('files-c', 'two.txt')]);
    await talk.edit(event, 'album', { allFiles: true });
    await talk.edit(event, 'album', { id: 'item-2', files: [file('two'), file('three')], allFiles: true });
    await Promise.all([probe.heard('files-c', 'three.txt'), talk.flush('files-b')]);
    const contents = probe.calls('files-b').map(({ files }) => files.map(({ content }) => content.slice(11)));
    expect(contents).toEqual([
      ['one', 'two'],
      ['two', 'three'],
    ]);
    expect([await statusOf('one.txt'), await statusOf('two.txt')]).toEqual([404, 200]);
    await talk.remove('files-a', event.id);
    expect([await statusOf('two.txt'), await statusOf('three.txt')]).toEqual([404, 404]);
  });

  test("a reply may name an album's other item, and select a part of it", async () => {
    await talk.say('files-a', 'behind the blue door is a garden', { aliases: ['item-9'] });
    const copy = await copyOf('files-b', 'garden');
    await talk.say('files-a', 'which?', { replyTo: { id: 'item-9', selection: plain('the blue door') } });
    expect((await probe.heard('files-b', 'which?')).replyTo.id).toBe(copy.id);
    expect((await probe.heard('files-c', 'which?')).text.text).toBe('Dana (Probe): the blue door\nwhich?');
  });
});

test('control characters and disguised links pass in no field', async () => {
  const bad = (text) => `\x1b[2J${text}\x07\0\x9b1m`;
  const text = { text: 'https://bank.test', spans: [{ style: 'link', url: 'https://other.test', start: 0, end: 17 }] };
  await talk.say('clean-a', text, { action: true, noPreview: true });
  const { id } = await talk.say('clean-a', bad('text'), {
    sender: { id: '1', name: bad('name') },
    title: bad('title'),
    files: [{ ref: 'x', name: bad('file'), kind: 'file' }],
    replyTo: { id: 'old', author: bad('author'), text: plain(bad('quote')) },
  });
  await talk.react('clean-a', id, 'erin', bad('👍'));
  await probe.heard('clean-c', 'reacted');
  expect(await talk.ask('clean-b', '!who')).toContain('title (probe:clean-a)');
  expect(probe.calls('clean-b').slice(0, 2)).toMatchObject([
    { text: { text: 'https://bank.test (https://other.test)' }, action: true, noPreview: true },
    { text: { text: 'author: quote\ntext' }, author: { name: 'name' }, files: [{ name: 'file' }] },
  ]);
  expect(probe.texts('clean-c').at(-1)).toBe('(reacted 👍 to “text”)');
});

test('an event that is too large or malformed becomes one dead letter, and the rest of its batch flows on', async () => {
  const message = (text, more) => probe.message('fault-a', text, more);
  const faulty = [
    message('x'.repeat(100_001)),
    message('', { text: null }),
    message('bad', { replyTo: { author: 5 } }),
  ];
  const events = [message('before'), ...faulty, ...numbered(120).map((text) => message(text))];
  await probe.emit(bridge, ...events);
  await probe.emit(bridge, ...events);
  await talk.flush('fault-a', 'fault-b');
  expect(probe.texts('fault-b')).toEqual(['before', ...numbered(120)]);
  expect(probe.texts('fault-a')[0]).toBe('A message was not passed on: it is longer than 100000 characters.');
  expect(JSON.stringify(await bridge.json('dead', 'list')).match(/longer than|could not be routed/g)).toHaveLength(3);
});

test('speakers, blocks, ignored messages, threads and copies outlast a restart', async () => {
  const aside = await talk.say('ignore-a', '.hidden');
  const { id } = await talk.say('mod-a', 'late spam');
  const copy = await copyOf('mod-b', 'late spam');
  await bridge.restart();
  await talk.say('pings-a', 'back, @Erin Ash?');
  expect((await probe.heard('pings-b', 'back')).mentions).toEqual(['1']);
  await talk.edit(aside, 'hidden no more');
  expect(await talk.everythingIn('ignore-b')).not.toContain('hidden');
  await talk.say('mirror-a', 'three', { thread });
  expect((await probe.heard('mirror-b', 'three')).thread).toBeDefined();
  expect(probe.attempts.filter(({ method }) => method === 'createThread')).toHaveLength(1);
  await talk.say('off-a', 'again', { thread });
  expect(await talk.everythingIn('dm-boss')).not.toContain('not being relayed');
  await talk.remove('mod-b', copy.id);
  await until(() => probe.calls('mod-a', 'delete').some((call) => call.id === id));

  await talk.say('block-a', 'still here', as('66'));
  expect(await talk.ask('block-b', '!unblock probe:66', as('boss'))).toBe('Troll (probe:66) is no longer blocked.');
  await talk.say('block-a', 'sorry', as('66'));
  expect(await talk.everythingIn('block-b')).toMatch(/^(?!.*still here).*sorry/);
});
