import { describe, expect, test } from 'vitest';
import { until } from '../../support/wait.js';
import { GROUP, listening, setUp } from './harness.js';

const messages = (rig, count) =>
  until(() => {
    const found = rig.events.filter(({ kind }) => kind === 'message');
    return found.length >= count && found;
  });

describe('a message in a topic', () => {
  test('is in a thread of a linked group, unless the topic is linked itself', async () => {
    const rig = await listening({ chats: [GROUP, `${GROUP}/3`] });
    const topics = ['Plans', 'Builds'].map((name) => rig.telegram.openTopic(GROUP, name));
    for (const topic of topics) rig.telegram.say(`${GROUP}/${topic}`, 'hi');
    const [thread, chat] = await messages(rig, 2);
    expect(thread).toMatchObject({
      chat: GROUP,
      title: 'Chat 100123',
      thread: { id: '2', name: 'Plans', chat: `${GROUP}/2` },
    });
    expect([chat.chat, chat.title, chat.thread]).toEqual([`${GROUP}/3`, 'Chat 100123 / Builds', undefined]);
  });

  test('is in a chat of its own in a group that is in no room, of which nothing is stored', async () => {
    const rig = await listening({ chats: [] });
    rig.telegram.say(`${GROUP}/${rig.telegram.openTopic(GROUP, 'Plans')}`, '/id');
    expect(await messages(rig, 1)).toMatchObject([{ chat: `${GROUP}/2`, command: 'id' }]);
    expect([...rig.state.keys()].filter((key) => key.startsWith('topic'))).toEqual([]);
  });

  test('has the latest name, in a reply too and after a restart', async () => {
    const first = await listening();
    const { telegram } = first;
    const topic = `${GROUP}/${telegram.openTopic(GROUP, 'Plans')}`;
    telegram.renameTopic(topic, 'Holidays');
    const parent = telegram.say(topic, 'one');
    await until(() => telegram.updates.pending === 0);
    first.stop();
    telegram.say(topic, 'two');
    telegram.say(topic, 'three', { reply_to_message: parent });
    const events = await messages(await listening(first), 2);
    expect(events.map(({ thread }) => thread.name)).toEqual(['Holidays', 'Holidays']);
  });

  test('of an upgraded group is in a thread of the chat that its room has', async () => {
    const rig = await listening({ chats: ['-123'] });
    rig.telegram.upgrade('-123', GROUP);
    rig.telegram.say(`${GROUP}/16`, 'hi');
    expect(await messages(rig, 1)).toMatchObject([{ chat: '-123', thread: { id: '16', name: 'A topic' } }]);
  });
});

test.each([{ closedTopics: [16] }, { topics: [] }])(
  'with %j a thread is a refused extra, and a linked topic waits',
  async (changes) => {
    const { send, telegram } = await setUp();
    await send('before', { thread: '16' });
    expect(telegram.texts(`${GROUP}/16`)).toEqual(['before']);
    telegram.chat(GROUP, changes);
    await expect(send('hi', { thread: '16' })).rejects.toMatchObject({ outcome: 'refused', extra: 'thread' });
    await expect(send('hi', { chat: `${GROUP}/16` })).rejects.toMatchObject({ outcome: 'paused' });
  },
);

describe('opening a topic', () => {
  async function forum(start = listening) {
    const rig = await start();
    const { topicNames } = rig.telegram.chat(GROUP, { topics: [] });
    const create = (name, key, uncertain, chat = GROUP) =>
      rig.adapter.createThread(chat, name, { ...rig.attempt, key, uncertain });
    return Object.assign(rig, { create, names: () => [...topicNames.values()] });
  }

  test('gives the same topic to an attempt that is repeated, under a name that fits', async () => {
    const { create, names } = await forum();
    const name = `two\nlines ${'x'.repeat(200)}`;
    expect(await create(name, 'a', false)).toBe(await create(name, 'a', true));
    expect(names()).toEqual([`two lines ${'x'.repeat(117)}…`]);
  });

  test('finds the topic whose answer was lost', async () => {
    const rig = await forum();
    rig.telegram.fault = ({ method }) => method === 'createForumTopic' && 'lose';
    await expect(rig.create('Plans', 'a', false)).rejects.toMatchObject({ outcome: 'unknown' });
    await until(() => rig.telegram.updates.pending === 0);
    expect([await rig.create('Plans', 'a', true), rig.names()]).toEqual(['2', ['Plans']]);
  });

  test("in doubt makes none, and takes neither another thread's topic nor a person's of the same name", async () => {
    const rig = await forum();
    await rig.create('Plans', 'a', false);
    rig.telegram.openTopic(GROUP, 'Plans');
    await until(() => rig.telegram.updates.pending === 0);
    await expect(rig.create('Plans', 'b', true)).rejects.toMatchObject({ outcome: 'refused', extra: 'thread' });
    expect(rig.calls('createForumTopic')).toHaveLength(1);
  });

  test.each([
    [GROUP, { topics: undefined }],
    [GROUP, { status: 'member', permissions: { can_manage_topics: false } }],
    [`${GROUP}/16`, {}],
    ['555', {}],
  ])('is a refused extra in %s with %j', async (chat, changes) => {
    const rig = await forum(setUp);
    rig.telegram.chat(GROUP, changes);
    await expect(rig.create('Plans', 'a', false, chat)).rejects.toMatchObject({ outcome: 'refused', extra: 'thread' });
  });

  test('and renaming it can be repeated', async () => {
    const { create, adapter, attempt, names } = await forum(setUp);
    const topic = await create('Plans', 'a', false);
    await adapter.renameThread(GROUP, topic, '2027', attempt);
    await adapter.renameThread(GROUP, topic, '2027', attempt);
    expect(names()).toEqual(['2027']);
  });
});
