import { expect, test } from 'vitest';
import { until } from '../../support/wait.js';
import { deleteOf, editOf, numbered, useBridge } from './setup.js';

let parent, thread, direct;
const rig = useBridge({
  rooms: 24,
  prepare({ discord, link }) {
    parent = link(discord.addChannel());
    thread = link(discord.addChannel({ parent }));
    direct = link(`@${discord.dana.id}`);
  },
});

const deny = (chat, ...permissions) => (rig.discord.channel(chat).denied = permissions);
const reaction = ({ chat, id }, emoji, added = true) => {
  return { kind: 'reaction', chat, id, emoji, added, sender: { id: 'sam', name: 'Sam' } };
};

test("a message appears under its sender's name and avatar, for one request once the webhook exists", async () => {
  const chat = rig.room();
  await rig.say(chat, 'first');
  await rig.posted(chat, 'first');
  const since = rig.discord.requests.length;
  await rig.say(chat, 'second', { sender: { name: 'Sam', avatarUrl: 'https://example.org/sam.png' } });
  const { content, author } = await rig.posted(chat, 'second');

  expect(content).toBe('second');
  expect(author).toMatchObject({ username: 'Sam (Probe)', avatarUrl: 'https://example.org/sam.png' });
  const requests = rig.discord.requests.slice(since).filter((one) => one.chat === chat && one.action !== 'history');
  expect(requests.map(({ action }) => action)).toEqual(['post']);
});

test('names that Discord refuses arrive recognisably, with their network', async () => {
  const chat = rig.room();
  const names = ['Discord Dan', 'clyde', ' ', '😀'.repeat(200), 'discordiscord'.repeat(5), 'everyone'];
  for (const name of names) await rig.say(chat, 'hello', { sender: { id: '7', name } });
  await until(() => rig.discord.posts(chat).length === names.length);

  const shown = rig.discord.posts(chat).map(({ author }) => author.username);
  expect(shown.slice(0, 3)).toEqual(['Dis·cord Dan (Probe)', 'cly·de (Probe)', 'user 7 (Probe)']);
  expect(shown[3]).toMatch(/^(😀)+… \(Probe\)$/u);
  expect(shown[4]).toMatch(/^dis·cordis·cord.* \(Probe\)$/);
  expect(rig.requests(chat, 'post')).toHaveLength(names.length);
});

test('a name that breaks an unpublished rule is simplified, and failing that the bot signs the post', async () => {
  const chat = rig.room();
  const refusal = { status: 400, code: 50035, errors: { username: { _errors: [{ code: 'X', message: 'No' }] } } };
  rig.fail(chat, 'post', refusal, undefined, refusal, refusal);
  await rig.say(chat, 'one', { sender: { name: '@Cherelle' } });
  await rig.say(chat, 'two');

  expect((await rig.posted(chat, 'one')).author.username).toBe('Cher·elle (Probe)');
  expect((await rig.posted(chat, 'two')).content).toBe('**Dana (Probe)**: two');
});

test.each([['a webhook'], ['the bot', 'manageWebhooks']])(
  '%s pings nobody, also after an edit',
  async (_, ...denied) => {
    const chat = rig.room();
    deny(chat, ...denied);
    const original = await rig.say(chat, `@everyone lunch <@${rig.discord.dana.id}>`);
    const copy = await rig.posted(chat, 'lunch');
    expect(copy.pings).toBe(false);
    await rig.emit(editOf(original, `@everyone dinner <@${rig.discord.dana.id}>`));

    expect(await rig.posted(chat, 'dinner')).toMatchObject({ id: copy.id, pings: false });
    const bodies = [...rig.requests(chat, 'post'), ...rig.requests(chat, 'edit')].map(({ body }) => body);
    expect(bodies.map((body) => body.allowed_mentions.parse)).toEqual([[], []]);
  },
);

test('without Manage Webhooks the bot signs posts, replies natively, and tells the operator', async () => {
  const chat = rig.room();
  deny(chat, 'manageWebhooks');
  const question = rig.discord.say(chat, 'lunch?');
  await rig.say(chat, 'yes', { replyTo: { id: (await rig.probe.heard(chat, 'lunch?')).id } });

  const reply = await rig.posted(chat, 'yes');
  expect(reply).toMatchObject({ content: '**Dana (Probe)**: yes', author: rig.discord.bot, pings: false });
  expect(reply.message_reference.message_id).toBe(question.id);
  await until(() => rig.bridge.output.includes(`cannot make a webhook in Discord channel ${chat}`));
});

test('a reply to a photo quotes it with its author, links to it, and keeps that when edited', async () => {
  const chat = rig.room();
  const photo = rig.discord.say(chat, '', { attachments: [rig.discord.attachment('cat.png', 'meow', 'image/png')] });
  const { id } = await until(() => rig.probe.calls(chat)[0]);
  const reply = await rig.say(chat, 'cute', { replyTo: { id } });
  const [quote, text] = (await rig.posted(chat, 'cute')).content.split('\n');

  expect(quote).toMatch(/^> Dana \(Discord\): .*photo/);
  expect(quote).toContain(`https://discord.com/channels/${rig.discord.guildId}/${chat}/${photo.id}`);
  expect(text).toBe('cute');
  await rig.emit(editOf(reply, 'lovely'));
  expect((await rig.posted(chat, 'lovely')).content).toBe(`${quote}\nlovely`);
});

test.each([['a webhook'], ['the bot', 'manageWebhooks']])(
  'a long reply full of escapes is split to fit %s, and an edit reaches the right part',
  async (_, ...denied) => {
    const chat = rig.room();
    deny(chat, ...denied);
    const words = numbered(600, '*w*').join(' ');
    const first = await rig.say(chat, 'question');
    const long = await rig.say(chat, `alpha ${words} end`, { replyTo: { id: first.id } });
    await rig.posted(chat, 'end');
    await rig.emit(editOf(long, `omega ${words} end`));

    expect((await rig.posted(chat, 'omega')).id).toBe(rig.discord.posts(chat)[1].id);
    expect(
      rig.discord
        .texts(chat)
        .join(' ')
        .match(/w\\\*\d+/g),
    ).toHaveLength(600);
    expect(rig.requests(chat, 'edit')).toHaveLength(1);
  },
);

test("a thread is a chat of its own that shares its parent's webhook", async () => {
  const [inThread] = await Promise.all([rig.say(thread, 'inside'), rig.say(parent, 'outside')]);
  await rig.posted(thread, 'inside');
  await rig.emit(editOf(inThread, 'changed'));
  await rig.posted(thread, 'changed');
  await rig.emit(deleteOf(inThread));
  await until(() => rig.discord.posts(thread).length === 0);

  await rig.posted(parent, 'outside');
  expect(rig.discord.texts(parent)).toEqual(['outside']);
  expect(rig.discord.webhooksOf(parent)).toHaveLength(1);
});

test('a DM gets posts, edits and deletes from the bot', async () => {
  const original = await rig.say(direct, 'psst');
  expect((await rig.posted(direct, 'psst')).content).toBe('**Dana (Probe)**: psst');
  await rig.emit(editOf(original, 'hush'));
  await rig.posted(direct, 'hush');
  await rig.emit(deleteOf(original));
  await until(() => rig.discord.posts(direct).length === 0);
});

test('a deleted webhook is replaced once, and what it posted does not hold up the chat', async () => {
  const chat = rig.room();
  const old = await rig.say(chat, 'before');
  await rig.posted(chat, 'before');
  rig.discord.webhooksOf(chat)[0].deleted = true;
  await rig.say(chat, 'after');
  await rig.emit(editOf(old, 'changed'), deleteOf(old));
  await rig.say(chat, 'later');
  await rig.posted(chat, 'later');

  expect(rig.discord.texts(chat)).toEqual(expect.arrayContaining(['before', 'after', 'later']));
  expect(rig.discord.webhooksOf(chat)).toHaveLength(1);
  expect(rig.requests(chat, 'post').filter(({ status }) => status === 404)).toHaveLength(1);
  expect(JSON.stringify(await rig.bridge.json('dead', 'list'))).toContain('the webhook that posted it was deleted');
});

test("another's webhook is never used, and one that was moved leaves nothing in its new channel", async () => {
  const [chat, elsewhere] = [rig.room(), rig.discord.addChannel()];
  const foreign = rig.discord.addWebhook(chat, 'saltbridge', rig.discord.dana);
  await rig.say(chat, 'one');
  const { webhook_id: own } = await rig.posted(chat, 'one');
  rig.discord.webhooks.get(own).channel_id = elsewhere;
  const refusals = [{ status: 429, retryAfter: 0.05 }, { status: 500 }];
  rig.discord.fault = ({ method }) => (method === 'DELETE' ? refusals.shift() : undefined);
  await rig.say(chat, 'two');
  await rig.posted(chat, 'two');

  expect(own).not.toBe(foreign.id);
  expect([rig.discord.messages(elsewhere), refusals]).toEqual([[], []]);
});

test('files are uploaded with their caption, spoiler mark and awkward names', async () => {
  const chat = rig.room();
  const large = 'x'.repeat(300_000);
  const files = [
    { ref: large, name: 'кот.png', kind: 'photo', contentType: 'image/png', spoiler: true },
    { ref: 'notes', name: 'a"\r\nb.txt', kind: 'file', contentType: 'text/plain\r\nX: y' },
  ];
  await rig.say(chat, 'look', { files });
  const { attachments } = await rig.posted(chat, 'look');

  expect(attachments.map(({ filename }) => filename)).toEqual(['SPOILER_кот.png', 'a_ b.txt']);
  expect(attachments.map((file) => rig.discord.contentOf(file).toString())).toEqual([large, 'notes']);
});

test('the text still arrives when Discord finds a file too large', async () => {
  const chat = rig.room();
  rig.fail(chat, 'post', { status: 413, code: 40005 });
  await rig.say(chat, 'the film', { files: [{ ref: 'reel', name: 'film.mp4', kind: 'video' }] });

  expect(await rig.posted(chat, 'the film')).toMatchObject({ content: 'the film\n📎 film.mp4 (4 B)', attachments: [] });
});

test('reactions are added and taken back, also in the bare form that Telegram uses', async () => {
  const chat = rig.room();
  const message = rig.discord.say(chat, 'ship it');
  const copy = await rig.probe.heard(chat, 'ship it');
  await rig.emit(reaction(copy, '👍🏽'), reaction(copy, '❤'), reaction(copy, '❤‍🔥'), reaction(copy, '👍🏽', false));
  await rig.say(chat, 'done');
  await rig.posted(chat, 'done');

  expect(rig.discord.botReactions(message)).toEqual(['❤️', '❤️‍🔥']);
  expect(rig.discord.texts(chat)).toEqual(['done']);
});

test('a reaction that the bot may not add becomes text', async () => {
  const chat = rig.room();
  deny(chat, 'addReactions');
  rig.discord.say(chat, 'ship it');
  await rig.emit(reaction(await rig.probe.heard(chat, 'ship it'), '👍'));

  expect((await rig.posted(chat, 'reacted')).content).toContain('👍');
});

test('a notice comes from the bot, with a nonce that Discord enforces', async () => {
  const chat = rig.room();
  await rig.bridge.cli(['send', `room-${chat}`, 'deployed']);

  expect((await rig.posted(chat, 'deployed')).author).toBe(rig.discord.bot);
  expect(rig.requests(chat, 'post')[0].body).toMatchObject({ nonce: expect.any(String), enforce_nonce: true });
});
