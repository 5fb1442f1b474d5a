import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { until } from '../../support/wait.js';
import { editOf, numbered, useBridge } from './setup.js';

const PLURALKIT = '466378653216014359';

let labelled, withBasic;
const rig = useBridge({
  rooms: 30,
  settings: { pings: true, moderation: true },
  prepare({ discord, config, link }) {
    config.adapters.basic = { ...config.adapters.probe, basic: true };
    labelled = link(discord.addChannel(), { label: '<{name}@{network}>' });
    withBasic = discord.addChannel();
    config.rooms.basic = { members: [`discord:${withBasic}`, 'basic:far'] };
  },
});

const robot = { id: '123456789012345678', username: 'Robot', bot: true };
const firstPost = (chat) => until(() => rig.probe.calls(chat)[0]);
const picture = (name, content = name) => rig.discord.attachment(name, content, 'image/png');
const filesOf = ({ files }) => files.map(({ content }) => content);

test.each([['a webhook'], ['the bot', 'manageWebhooks']])(
  'through %s, a name and a reply notify just those people, and an edit nobody',
  async (_, ...denied) => {
    const chat = rig.room();
    rig.discord.deny(chat, ...denied);
    const [sam, kim] = [rig.discord.addUser('Sam'), rig.discord.addUser('Kim')];
    rig.discord.say(chat, 'here', { author: sam });
    rig.discord.say(chat, 'lunch?', { author: kim });
    const { id } = await rig.probe.heard(chat, 'lunch?');
    const call = await rig.say(chat, `@Sam and @everyone and <@&1> and <@${kim.id}>, come`);
    await rig.say(chat, 'yes', { replyTo: { id } });

    const post = await rig.posted(chat, 'come');
    expect(post).toMatchObject({ content: expect.stringContaining(`<@${sam.id}> and`), pings: true });
    expect((await rig.posted(chat, 'yes')).pings).toBe(true);
    await rig.emit(editOf(call, '@Sam, hurry'));
    expect((await rig.posted(chat, 'hurry')).pings).toBe(false);
    expect(rig.requests(chat, 'post').map(({ body }) => body.allowed_mentions)).toMatchObject([
      { parse: [], users: [sam.id] },
      { parse: [], users: [kim.id] },
    ]);
  },
);

test("a moderator's delete crosses in both directions, also after a restart", async () => {
  const [chat, powerless] = [rig.room(), rig.room()];
  rig.discord.channel(chat).allowed = ['manageMessages'];
  const theirs = await rig.say(chat, 'spam from afar');
  const copy = await rig.posted(chat, 'spam from afar');
  const ours = [chat, powerless].map((one) => rig.discord.say(one, 'spam from here'));
  const copies = await Promise.all([chat, powerless].map((one) => rig.probe.heard(one, 'spam from here')));
  await rig.bridge.restart();
  await rig.heardSoFar(chat);

  rig.discord.delete(copy);
  expect(await until(() => rig.probe.calls(chat, 'delete')[0])).toMatchObject({ id: theirs.id, foreign: true });
  await rig.emit(...copies.map(({ chat, id }) => ({ kind: 'delete', chat, id })));
  await until(() => !rig.discord.messages(chat).includes(ours[0]));
  await rig.say(powerless, 'life goes on');
  await rig.posted(powerless, 'life goes on');
  expect(rig.discord.messages(powerless)).toContain(ours[1]);
});

test('a bulk delete of 20 is one line where nothing can be deleted', async () => {
  const messages = numbered(20).map((text) => rig.discord.say(withBasic, text));
  await rig.probe.heard('far', 'm19');
  rig.discord.delete(...messages);
  rig.discord.say(withBasic, 'end');
  await rig.probe.heard('far', 'end');

  expect(rig.probe.texts('far').slice(20, -1)).toEqual([expect.stringContaining('deleted')]);
});

test.each([
  ['as an edit', () => ({ edited_timestamp: new Date().toISOString() })],
  ['without a mark', () => ({})],
])('a file that is removed %s is gone from the copy', async (_, mark) => {
  const chat = rig.room();
  const message = rig.discord.say(chat, 'two', { attachments: [picture('keep.png'), picture('oops.png')] });
  const first = await firstPost(chat);
  rig.discord.update(message, { attachments: message.attachments.slice(0, 1), ...mark() });

  expect(filesOf(await until(() => rig.probe.calls(chat)[1]))).toEqual(['keep.png']);
  await until(() => rig.probe.calls(chat, 'delete').some(({ id }) => id === first.id));
});

test('an edit of the text leaves the files alone', async () => {
  const chat = rig.room();
  const message = rig.discord.say(chat, 'cat', { attachments: [picture('cat.png')] });
  await firstPost(chat);
  rig.discord.expireFiles();
  rig.discord.edit(message, 'my cat');
  await rig.probe.heard(chat, 'my cat', 'edit');

  expect(await rig.heardSoFar(chat)).toEqual(['cat']);
});

test('a file has the name that its sender gave it, and a video its size', async () => {
  const chat = rig.room();
  const invoice = Object.assign(rig.discord.attachment('3f2a9c.pdf', 'pay'), { title: 'Счёт' });
  const video = Object.assign(rig.discord.attachment('a.mp4', 'reel', 'video/mp4'), { width: 1920, height: 1080 });
  rig.discord.say(chat, '', { attachments: [invoice, video] });

  expect((await firstPost(chat)).files).toMatchObject([{ name: 'Счёт.pdf' }, { width: 1920, height: 1080 }]);
});

test.each([
  ["an embed's uploaded image", (media) => ({ embeds: [{ title: 'Graph', image: media }] })],
  ["an embed's only thumbnail", (media) => ({ embeds: [{ thumbnail: media }] })],
  ['an image that is attached as well', (media) => ({ attachments: [media], embeds: [{ image: media }] })],
  ["a gallery's picture", (media) => ({ components: [{ type: 12, items: [{ media }] }] })],
])('%s arrives as one picture, even when its address has expired', async (_, fields) => {
  const chat = rig.room();
  rig.discord.say(chat, '', { author: robot, ...fields(picture('graph.png')) });
  rig.discord.expireFiles();
  const post = await firstPost(chat);

  expect(post.files).toMatchObject([{ name: 'graph.png', kind: 'photo', content: 'graph.png' }]);
  expect(post.text.spans.filter(({ style }) => style === 'link')).toEqual([]);
});

test('what a spoiler container holds is a spoiler', async () => {
  const chat = rig.room();
  const components = [
    { type: 10, content: 'secret' },
    { type: 12, items: [{ media: picture('end.png') }] },
  ];
  rig.discord.say(chat, '', { author: robot, components: [{ type: 17, spoiler: true, components }] });

  const text = { text: 'secret', spans: [{ style: 'spoiler', start: 0, end: 6 }] };
  expect(await firstPost(chat)).toMatchObject({ text, files: [{ spoiler: true }] });
});

test("an embed's picture on another site is a link, and is not fetched", async () => {
  const chat = rig.room();
  rig.discord.say(chat, '', { author: robot, embeds: [{ thumbnail: { url: 'https://a.test/b.png' } }] });

  expect(await firstPost(chat)).toMatchObject({ files: [], text: { spans: [{ url: 'https://a.test/b.png' }] } });
});

test('a mention in an embed is a name, and an answer to a slash command names its caller', async () => {
  const chat = rig.room();
  const [winner, user] = [rig.discord.addUser('Wilhelmina', { nick: 'Billie' }), rig.discord.addUser('Kim')];
  rig.discord.say(chat, '', { author: robot, embeds: [{ description: `<@${winner.id}> wins` }] });
  const caller = { interaction: { name: 'weather', user }, interaction_metadata: { id: '1', user } };
  rig.discord.say(chat, 'Sunny', { author: robot, type: 20, ...caller });

  expect(await rig.heardSoFar(chat)).toEqual(['@Billie wins', 'Kim used /weather\nSunny']);
});

test('an ansi code block arrives as plain text, and an invitation to listen along raises no alarm', async () => {
  const chat = rig.room();
  rig.discord.say(chat, '```ansi\n\u001b[31mred\u001b[0m\n```');
  rig.discord.say(chat, '', { activity: { type: 3, party_id: 'spotify:1' } });

  expect(await rig.heardSoFar(chat)).toEqual(['red']);
  expect(rig.bridge.output).not.toContain('Message Content');
});

test('link previews that the sender turned off stay off, both ways', async () => {
  const chat = rig.room();
  rig.discord.say(chat, '<https://a.test>');
  rig.discord.say(chat, 'https://b.test', { flags: 4 });
  rig.discord.say(chat, 'https://c.test');
  await rig.say(chat, 'https://d.test', { noPreview: true });
  await rig.say(chat, 'https://e.test');
  await rig.posted(chat, 'e.test');
  await rig.probe.heard(chat, 'c.test');

  expect(rig.probe.calls(chat).map(({ noPreview }) => Boolean(noPreview))).toEqual([true, true, false]);
  expect(rig.discord.posts(chat).map(({ flags }) => flags)).toEqual([4, 0]);
});

test("a link's label is readable with an underscore or an emoji, and an action is in italics", async () => {
  const chat = rig.room();
  const link = (text) => ({ text, spans: [{ style: 'link', url: 'https://a.test/', start: 0, end: text.length }] });
  await rig.say(chat, link('max_size'));
  await rig.say(chat, link('🚀 go'));
  await rig.say(chat, 'waves', { action: true });
  await rig.posted(chat, 'waves');

  expect(rig.discord.texts(chat)).toEqual(['[max_size](https://a.test/)', '🚀 go (<https://a.test/>)', '*waves*']);
});

test("a room's label is the name on the post", async () => {
  await rig.say(labelled, 'hello', { sender: { id: '7', name: 'Discord Dan' } });

  expect((await rig.posted(labelled, 'hello')).author.username).toBe('<Dis·cord Dan@Probe>');
});

test('messages from the history have nicknames, and with PluralKit only its version of a message crosses', async () => {
  const [chat, plural] = [rig.room(), rig.room()];
  const [author, friend] = [rig.discord.addUser('Sue', { nick: 'Susie' }), rig.discord.addUser('Al', { nick: 'Ally' })];
  await rig.whileDown(() => {
    rig.discord.addUser('PluralKit', { id: PLURALKIT, bot: true });
    rig.discord.say(chat, `hi <@${friend.id}>`, { author, mentions: [friend] });
    rig.discord.say(chat, 'beep', { author: rig.discord.addUser('Robot', { bot: true, nick: 'Robbie' }) });
    const limits = [{ status: 429, retryAfter: 0.1 }, { status: 502 }];
    rig.discord.fault = ({ action, params }) => action === 'member' && params[0] === author.id && limits.shift();
  });
  await rig.probe.heard(chat, 'beep');
  expect(rig.probe.calls(chat).map((post) => `${post.author.name}: ${post.text.text}`)).toEqual([
    'Susie: hi @Ally',
    'Robbie: beep',
  ]);

  const original = rig.discord.say(plural, 'k: hello');
  // Long enough for it to have been stored, if it did not wait.
  await sleep(300);
  const { id } = rig.discord.addWebhook(plural, 'PluralKit Proxy Webhook', robot);
  rig.discord.say(plural, 'hello', {
    webhook_id: id,
    application_id: PLURALKIT,
    author: { id, username: 'Kit', bot: true },
  });
  rig.discord.delete(original);

  expect(await rig.heardSoFar(plural)).toEqual(['hello']);
  expect(rig.probe.calls(plural)[0].author.name).toBe('Kit');
});
