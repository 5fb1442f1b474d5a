import { once } from 'node:events';
import { createServer } from 'node:http';
import { expect, onTestFinished, test } from 'vitest';
import { until } from '../../support/wait.js';
import { numbered, useBridge } from './setup.js';

let thread, parent, direct, role;
const rig = useBridge({
  rooms: 24,
  options: { markApplication: false },
  prepare({ discord, link }) {
    parent = link(discord.addChannel({ name: 'kitchen' }));
    thread = link(discord.addChannel({ parent }));
    direct = link(`@${discord.dana.id}`);
    role = discord.nextId();
    discord.roles.push({ id: role, name: 'cooks', permissions: '0' });
  },
});

const firstPost = (chat) => until(() => rig.probe.calls(chat)[0]);

test("a burst arrives in order, under the sender's name in the server", async () => {
  const chat = rig.room();
  const author = rig.discord.addUser('Samuel', { nick: 'Sam', avatar: 'abc' });
  for (const text of numbered(150)) rig.discord.say(chat, text, { author });

  expect(await rig.heardSoFar(chat)).toEqual(numbered(150));
  const avatarUrl = `${rig.discord.url}/avatars/${author.id}/abc.png`;
  expect(rig.probe.calls(chat)[0].author).toEqual({
    id: `discord:${author.id}`,
    name: 'Sam',
    network: 'Discord',
    avatarUrl,
  });
});

test('mentions, channels, roles, emoji and times become readable', async () => {
  const chat = rig.room();
  const sam = rig.discord.addUser('Sam');
  const content = `<:cat:123456789012345678> <@${sam.id}> <#${parent}> <@&${role}> <t:1700000000>`;
  rig.discord.say(chat, content, { mentions: [sam] });

  expect((await firstPost(chat)).text.text).toMatch(/^:cat: @Sam #kitchen @cooks .*2023/);
});

test("the bridge's own posts do not come back, while other bots and webhooks are relayed", async () => {
  const chat = rig.room();
  await rig.say(chat, 'ours');
  await rig.posted(chat, 'ours');
  rig.discord.say(chat, 'from our bot', { author: rig.discord.bot });
  rig.discord.say(chat, '!ping', { author: rig.discord.addUser('Robot', { bot: true }) });
  const { id } = rig.discord.addWebhook(chat, 'CI', rig.discord.dana);
  rig.discord.say(chat, 'build passed', { webhook_id: id, author: { id, username: 'CI', bot: true } });

  expect(await rig.heardSoFar(chat)).toEqual(['!ping', 'build passed']);
});

test('a repeated event is relayed once, and notices of joins and pins not at all', async () => {
  const chat = rig.room();
  rig.discord.emitMessage('MESSAGE_CREATE', rig.discord.say(chat, 'once'));
  for (const type of [6, 7]) rig.discord.say(chat, '', { type });

  expect(await rig.heardSoFar(chat)).toEqual(['once']);
});

test('an edit reaches the copy, while link previews and pins are not edits', async () => {
  const chat = rig.room();
  const message = rig.discord.say(chat, 'see https://example.org/a_b_c');
  const copy = await firstPost(chat);
  rig.discord.update(message, { embeds: [{ type: 'rich', url: 'https://example.org/', title: 'Example' }] });
  rig.discord.emit('MESSAGE_UPDATE', rig.discord.channel(chat), { id: message.id, embeds: message.embeds });
  rig.discord.edit(message, 'read https://example.org/a_b_c');
  rig.discord.update(message, { pinned: true, edited_timestamp: message.edited_timestamp.replace('Z', '999+00:00') });
  await rig.heardSoFar(chat);

  const edits = rig.probe.calls(chat, 'edit').map(({ id, text }) => [id, text.text]);
  expect(edits).toEqual([[copy.id, 'read https://example.org/a_b_c']]);
});

test('deletes reach the copies, one by one or in bulk', async () => {
  const chat = rig.room();
  const [a, b, c] = numbered(4).map((text) => rig.discord.say(chat, text));
  await rig.probe.heard(chat, 'm3');
  rig.discord.delete(a);
  rig.discord.delete(b, c);
  await rig.heardSoFar(chat);

  const ids = (calls) => calls.map(({ id }) => id);
  expect(ids(rig.probe.calls(chat, 'delete'))).toEqual(ids(rig.probe.calls(chat)).slice(0, 3));
});

test("replies and reactions find the original of the bridge's post", async () => {
  const chat = rig.room();
  const original = await rig.say(chat, 'lunch?');
  const copy = await rig.posted(chat, 'lunch?');
  rig.discord.react(copy, '👍');
  rig.discord.react(copy, { id: '123456789012345678', name: 'cat' });
  rig.discord.react(copy, '🎉', { user: rig.discord.bot });
  rig.discord.react(copy, '👍', { added: false });
  rig.discord.say(chat, 'yes', { replyTo: copy.id });

  expect((await rig.probe.heard(chat, 'yes')).replyTo.id).toBe(original.id);
  expect(rig.probe.calls(chat, 'react').map(({ id, emoji, added }) => [id, emoji, added])).toEqual([
    [original.id, '👍', true],
    [original.id, ':cat:', true],
    [original.id, '👍', false],
  ]);
});

const robot = { id: '123456789012345678', username: 'Robot', bot: true };
const poll = {
  question: { text: 'Lunch?' },
  answers: [{ poll_media: { text: 'Yes' } }, { poll_media: { text: 'No' } }],
};
const result = [
  { name: 'poll_question_text', value: 'Lunch?' },
  { name: 'victor_answer_text', value: 'Yes' },
];

test.each([
  ['a title-only embed', { embeds: [{ title: 'Disk full' }] }, 'Disk full'],
  [
    "a bot's embed",
    { author: robot, embeds: [{ type: 'rich', description: '**db1**', fields: [{ name: 'Use', value: '99%' }] }] },
    'db1\nUse: 99%',
  ],
  [
    'a forward',
    { message_reference: { type: 1, message_id: '1' }, message_snapshots: [{ message: { content: '!ping' } }] },
    'Forwarded:\n!ping',
  ],
  ['a poll', { poll }, 'Poll: Lunch?\n• Yes\n• No'],
  [
    "a poll's result",
    { type: 46, embeds: [{ type: 'poll_result', fields: result }] },
    'Poll ended: Lunch?\nWinner: Yes',
  ],
  ['components', { author: robot, components: [{ type: 17, components: [{ type: 10, content: 'Done' }] }] }, 'Done'],
  ['an animated sticker', { sticker_items: [{ id: '1', name: 'Wave', format_type: 3 }] }, '[sticker: Wave]'],
  ['a poll of an unknown form', { poll: { question: null } }, '[a message that the bridge cannot read]'],
])('%s arrives as text', async (_, fields, text) => {
  const chat = rig.room();
  rig.discord.say(chat, '', fields);

  expect(await rig.heardSoFar(chat)).toEqual([text]);
});

test("another bot's deferred answer arrives when it is filled in", async () => {
  const chat = rig.room();
  const message = rig.discord.say(chat, '', { author: robot, type: 20, flags: 128, interaction_metadata: { id: '1' } });
  rig.discord.update(message, { content: 'Sunny', flags: 0 });

  expect(await rig.heardSoFar(chat)).toEqual(['Sunny']);
});

test('spoiler photos, voice notes and stickers arrive as files', async () => {
  const chat = rig.room();
  const { discord } = rig;
  discord.files.set('/stickers/42.png', { content: Buffer.from('hi') });
  discord.say(chat, 'look', { attachments: [discord.attachment('SPOILER_cat.png', 'meow', 'image/png')] });
  discord.say(chat, '', { flags: 8192, attachments: [discord.attachment('voice.ogg', 'hello', 'audio/ogg')] });
  discord.say(chat, '', { sticker_items: [{ id: '42', name: 'Wave', format_type: 1 }] });
  await rig.heardSoFar(chat);

  expect(rig.probe.calls(chat).flatMap(({ files }) => files)).toMatchObject([
    { name: 'cat.png', kind: 'photo', spoiler: true, content: 'meow' },
    { name: 'voice.ogg', kind: 'voice', spoiler: false, content: 'hello' },
    { name: 'Wave.png', kind: 'sticker', content: 'hi' },
  ]);
});

test('a file whose address has expired is fetched from a fresh one', async () => {
  const chat = rig.room();
  rig.discord.say(chat, '', { attachments: [rig.discord.attachment('cat.png', 'meow', 'image/png')] });
  rig.discord.expireFiles();

  expect((await firstPost(chat)).files).toMatchObject([{ content: 'meow' }]);
});

test('no file is fetched from another host, directly or by a redirect', async () => {
  const chat = rig.room();
  let visits = 0;
  const other = createServer((_, response) => response.end(String(++visits)));
  await once(other.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void other.close());
  const url = `http://127.0.0.1:${other.address().port}/secret`;
  rig.discord.fault = ({ action }) => (action === 'file' ? { status: 302, headers: { location: url } } : undefined);
  const attachments = [{ id: '1', filename: 'foreign.txt', size: 1, url }, rig.discord.attachment('moved.txt', 'x')];
  rig.discord.say(chat, 'two files', { attachments });

  const { text, files } = await firstPost(chat);
  expect(text.text).toMatch(/two files\n.*foreign\.txt.*\n.*moved\.txt/);
  expect({ files, visits }).toEqual({ files: [], visits: 0 });
});

test('a thread and its parent each reach their own room', async () => {
  rig.discord.say(thread, 'inside');
  rig.discord.say(parent, 'outside');

  expect(await rig.heardSoFar(thread)).toEqual(['inside']);
  expect(await rig.heardSoFar(parent)).toEqual(['outside']);
});

test('messages, edits and deletes in a DM are relayed', async () => {
  const message = rig.discord.say(direct, 'psst');
  const copy = await firstPost(direct);
  rig.discord.edit(message, 'hush');
  rig.discord.delete(message);

  expect((await rig.probe.heard(direct, 'hush', 'edit')).id).toBe(copy.id);
  expect((await until(() => rig.probe.calls(direct, 'delete')[0])).id).toBe(copy.id);
});

test('when Discord withholds the content, the operator is told the cause and the fix', async () => {
  const chat = rig.room();
  expect(rig.bridge.output).not.toContain('Message Content');
  rig.discord.withholdContent = true;
  rig.discord.say(chat, 'unseen');
  rig.discord.withholdContent = false;

  await until(() => /Message Content intent.*Privileged Gateway Intents/.test(rig.bridge.output));
  expect(await rig.heardSoFar(chat)).toEqual([]);
});
