import { expect, test } from 'vitest';
import { until } from '../../support/wait.js';
import { attemptOf, create } from './in-process.js';
import { deleteOf, editOf, useBridge } from './setup.js';

const mirrors = [];
let off, forum, tagged, parent, linkedThread, mirrorForum;
const rig = useBridge({
  rooms: 10,
  settings: { threads: 'inline' },
  prepare({ discord, config, link }) {
    config.permissions = { 'probe:boss': 'admin' };
    off = link(discord.addChannel());
    forum = link(discord.addChannel({ type: 15 }), { threads: 'inline' });
    tagged = link(discord.addChannel({ type: 15, tags: [{ id: '1', moderated: true }, { id: '2' }] }));
    parent = link(discord.addChannel(), { threads: 'inline' });
    linkedThread = link(discord.addChannel({ parent }));
    mirrorForum = link(discord.addChannel({ type: 15 }), { threads: 'mirror' });
    for (let count = 0; count < 4; count++) mirrors.push(link(discord.addChannel(), { threads: 'mirror' }));
  },
});

const threadIn = (chat, name = 'Plans', more) => rig.discord.addChannel({ parent: chat, name, ...more });
const topic = (name = 'Plans', id = 'topic') => ({ thread: { id, name } });
const threadsOf = (chat) => rig.discord.threadsOf(chat);
const reaction = ({ chat, id }) => ({
  kind: 'reaction',
  chat,
  id,
  emoji: '👍',
  added: true,
  sender: { id: 's', name: 'S' },
});

test('a public thread crosses under its name, with its edits and deletes, and a private one never does', async () => {
  const chat = rig.room();
  rig.discord.say(threadIn(chat, 'Secret', { type: 12 }), 'hush');
  const message = rig.discord.say(threadIn(chat), 'at five');
  rig.discord.edit(message, 'at six');
  const { id } = await rig.probe.heard(chat, '[🧵 Plans] at six', 'edit');
  rig.discord.delete(message);

  expect(await rig.heardSoFar(chat)).toEqual(['[🧵 Plans] at five']);
  expect(rig.probe.calls(chat, 'delete')).toMatchObject([{ id }]);
});

test('with threads off nothing crosses, the admins are told, and a command is answered in the thread', async () => {
  const thread = threadIn(off);
  rig.discord.say(thread, 'unheard');
  rig.discord.say(thread, '!id');

  await rig.posted(thread, `discord:${thread}`);
  await rig.probe.heard('dm-boss', 'A thread in #general');
  expect(await rig.heardSoFar(off)).toEqual([]);
});

test("a thread that is linked itself stays a chat, and what it said then never reaches its parent's room", async () => {
  rig.discord.say(linkedThread, 'for our room');
  await rig.probe.heard(linkedThread, 'for our room');
  const { rooms } = rig.bridge.config;
  await rig.bridge.reload({ rooms: { ...rooms, [`room-${linkedThread}`]: undefined } });
  await rig.heardSoFar(parent);
  await rig.whileDown(() => rig.discord.say(linkedThread, 'for the parent'));
  await rig.probe.heard(parent, 'for the parent');

  expect(await rig.heardSoFar(parent)).toEqual(['[🧵 general] for the parent']);
});

test('a reply goes into the thread, and is edited, reacted to and deleted there even once it is archived', async () => {
  const chat = rig.room();
  const thread = threadIn(chat);
  const archive = () => rig.discord.changeChannel(thread, { archived: true });
  const question = rig.discord.say(thread, 'when?');
  const copy = await rig.probe.heard(chat, 'when?');
  const reply = await rig.say(chat, 'at five', { replyTo: { id: copy.id } });
  expect((await rig.posted(thread, 'at five')).content).toContain(`/${thread}/${question.id}`);

  archive();
  await rig.emit(editOf(reply, 'at six'));
  await rig.posted(thread, 'at six');
  archive();
  await rig.emit(reaction(copy));
  await until(() => rig.discord.botReactions(question).includes('👍'));
  archive();
  await rig.emit(deleteOf(reply));
  await until(() => rig.discord.posts(thread).length === 0);
  expect(rig.discord.posts(chat)).toEqual([]);
});

test.each([
  ['locked', (thread) => rig.discord.changeChannel(thread, { locked: true })],
  ['deleted', (thread) => rig.discord.removeThread(thread)],
])('a reply to a thread that is %s goes to the channel', async (_, close) => {
  const chat = rig.room();
  const thread = threadIn(chat);
  rig.discord.say(thread, 'when?');
  const { id } = await rig.probe.heard(chat, 'when?');
  close(thread);
  await rig.say(chat, 'at five', { replyTo: { id } });

  expect((await rig.posted(chat, 'at five')).content).toContain('when?');
});

test('what threads said while the bridge was down arrives once, from archived ones too', async () => {
  const chat = rig.room();
  const [old, quiet] = [threadIn(chat, 'Old'), threadIn(chat, 'Quiet')];
  const regretted = rig.discord.say(quiet, 'regretted');
  rig.discord.say(old, 'before');
  await rig.heardSoFar(chat);
  await rig.whileDown(() => {
    rig.discord.changeChannel(quiet, { archived: true });
    rig.discord.say(old, 'meanwhile');
    rig.discord.say(threadIn(chat, 'Secret', { type: 12 }), 'hush');
    const closed = threadIn(chat, 'Closed');
    rig.discord.say(closed, 'solved');
    rig.discord.changeChannel(closed, { archived: true });
    rig.discord.say(threadIn(off), 'unheard');
    rig.discord.say(threadIn(forum, 'News'), 'posted meanwhile');
  });
  await rig.probe.heard(forum, '[🧵 News] posted meanwhile');
  await rig.probe.heard(chat, 'solved');

  const expected = ['[🧵 Quiet] regretted', '[🧵 Old] before', '[🧵 Old] meanwhile', '[🧵 Closed] solved'];
  expect(await rig.heardSoFar(chat)).toEqual(expected);
  expect(rig.requests(quiet, 'history')).toEqual([]);
  // The new session has not been told of this thread.
  rig.discord.delete(regretted);
  await until(() => rig.probe.calls(chat, 'delete').length === 1);
});

test('a forum is one member: its posts are threads, and other messages share a main post', async () => {
  rig.discord.say(threadIn(forum, 'Help'), 'it broke');
  await rig.probe.heard(forum, '[🧵 Help] it broke');
  const first = await rig.say(forum, 'hello');
  await rig.say(forum, 'again');
  await rig.emit(editOf(first, 'hi'));
  const { id: main } = await until(() => threadsOf(forum).find(({ name }) => name === 'General'));
  await rig.posted(main, 'hi');
  rig.discord.say(main, 'welcome');

  expect(rig.discord.texts(main)).toEqual(['General', 'hi', 'again']);
  expect((await rig.probe.heard(forum, 'welcome')).text.text).toBe('welcome');
  rig.discord.removeThread(main);
  await rig.say(forum, 'still there?');
  await until(() => threadsOf(forum).some(({ id }) => rig.discord.texts(id).includes('still there?')));
});

test('a forum that requires a tag gets the first that anybody may set', async () => {
  await rig.say(tagged, 'hello');
  await until(() => threadsOf(tagged).some(({ id }) => rig.discord.texts(id).includes('hello')));

  expect(rig.requests(tagged, 'createThread')[0].body.applied_tags).toEqual(['2']);
});

test.each([
  ['channel', () => mirrors.pop()],
  ['forum', () => mirrorForum],
])('a topic is mirrored as a public thread of a %s, which follows its name and talks back', async (_, take) => {
  const chat = take();
  await rig.say(chat, 'one', topic());
  await rig.say(chat, 'two', topic('Better plans'));
  const thread = await until(() => threadsOf(chat)[0]);
  await rig.posted(thread.id, 'two');
  rig.discord.say(thread.id, 'three');

  expect(await rig.probe.heard(chat, 'three')).toMatchObject({ thread: 'topic', text: { text: 'three' } });
  expect(threadsOf(chat)).toMatchObject([{ type: 11, name: 'Better plans' }]);
  expect(rig.discord.texts(thread.id).slice(-2)).toEqual(['one', 'two']);
});

test('a thread that was made just before a crash is not made again', async () => {
  const chat = mirrors.pop();
  rig.discord.fault = async ({ action }) => {
    if (action === 'createThread') await rig.bridge.stop('SIGKILL');
  };
  await rig.say(chat, 'first', topic());
  const { id } = await until(() => threadsOf(chat)[0]);
  rig.discord.fault = undefined;
  await rig.bridge.start();
  await rig.posted(id, 'first');

  expect(threadsOf(chat)).toHaveLength(1);
});

test('equal texts in a thread are neither lost nor doubled by lost connections', async () => {
  const chat = mirrors.pop();
  const faults = [undefined, 'drop', 'lose', undefined, 'drop'];
  rig.discord.fault = ({ action }) => (action === 'post' ? faults.shift() : undefined);
  for (const text of ['ok', 'ok', 'ok', 'ok', 'end']) await rig.say(chat, text, topic());
  const { id } = await until(() => threadsOf(chat)[0]);
  await rig.posted(id, 'end');

  expect(rig.discord.texts(id)).toEqual(['ok', 'ok', 'ok', 'ok', 'end']);
});

test('where the bot may start no thread, the message goes to the channel and the operator is told', async () => {
  const chat = mirrors.pop();
  rig.discord.deny(chat, 'createThreads');
  await rig.say(chat, 'hello', topic());

  expect((await rig.posted(chat, 'hello')).content).toContain('Plans');
  await until(() => rig.bridge.output.includes('Create Public Threads'));
});

test("an uncertain start of a thread takes over neither somebody's own nor another topic's of that name", async () => {
  const { adapter, discord, chat } = await create();
  const theirs = discord.addChannel({ parent: chat, name: 'Plans' });
  const first = await adapter.createThread(chat, 'Plans', attemptOf());
  const attempt = attemptOf({ uncertain: true });
  discord.fault = ({ action }) => action === 'createThread' && 'lose';
  await expect(adapter.createThread(chat, ' Plans\n', attempt)).rejects.toMatchObject({ outcome: 'unknown' });
  discord.changeChannel(discord.threadsOf(chat).at(-1).id, { archived: true });
  const second = await adapter.createThread(chat, ' Plans\n', attempt);

  expect(discord.threadsOf(chat).map(({ id }) => id)).toEqual([theirs, first, second]);
});
