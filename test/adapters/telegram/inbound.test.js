import { expect, test } from 'vitest';
import { FIELDS, SERVICE } from '../../fakes/telegram/fields.js';
import { GROUP, listening, span } from './harness.js';

const NEWS = { id: -100777, type: 'channel', title: 'News' };
const KIM = { id: 7, first_name: 'Kim', last_name: 'Lee' };
const HERE = { latitude: 52.5, longitude: 13.4 };
const MAP = 'https://www.openstreetmap.org/?mlat=52.5&mlon=13.4';
const FILE = { file_id: 'f', file_size: 5 };

/** The events that `act` causes, read up to a last message that marks the end. */
async function eventsOf(act, options) {
  const rig = await listening(options);
  act(rig.telegram);
  rig.telegram.say('-100999', 'the end');
  await expect.poll(() => rig.events.at(-1)?.chat, { timeout: 20_000, interval: 5 }).toBe('-100999');
  return rig.events.slice(0, -1);
}

const eventOf = async (content, more, chat = GROUP) => (await eventsOf((t) => t.say(chat, content, more)))[0];

const identity = ({ sender }) => ({ ...sender, avatar: undefined });

test('a message has its sender, its time and the title of its chat', async () => {
  const event = await eventOf('hi', { from: KIM, date: 1_700_000_000 });
  expect(event).toMatchObject({ kind: 'message', chat: GROUP, time: 1_700_000_000_000, text: { text: 'hi' } });
  expect([identity(event), event.direct, event.title]).toEqual([
    { id: '7', name: 'Kim Lee' },
    undefined,
    'Chat 100123',
  ]);
});

test('a private chat is direct, and is where its user is reached', async () => {
  const rig = await listening();
  rig.telegram.say('555', 'hi');
  const [{ chat, direct, sender }] = await rig.received(1);
  expect([chat, direct]).toEqual([rig.adapter.directChat(sender.id), true]);
});

test('entities keep their ranges, and a mention keeps its text and style', async () => {
  const entities = [
    { type: 'text_link', offset: 5, length: 4, url: 'https://example.org' },
    { type: 'mention', offset: 10, length: 4 },
    { type: 'bold', offset: 10, length: 4 },
    { type: 'text_link', offset: 15, length: 5, url: 'tg://user?id=1' },
    { type: 'expandable_blockquote', offset: 21, length: 6 },
  ];
  const text = '😀😀 docs @sam hello\nцитата';
  expect((await eventOf(text, { entities })).text).toEqual({
    text,
    spans: [span('link', 5, 9, { url: 'https://example.org' }), span('bold', 10, 14), span('quote', 21, 27)],
  });
});

test.each([
  [{ poll: { question: 'Lunch?', options: [{ text: 'Yes' }, { text: 'No' }] } }, '📊 Lunch?\n• Yes\n• No'],
  [{ checklist: { title: 'Trip', tasks: [{ text: 'Go', completion_date: 1 }, { text: 'See' }] } }, 'Trip\n☑ Go\n☐ See'],
  [{ location: HERE }, `📍 Location: ${MAP}`],
  [{ location: HERE, venue: { title: 'Café', address: 'Main St', location: HERE } }, `📍 Café\nMain St\n${MAP}`],
  [{ contact: { first_name: 'Kim', phone_number: '+123' } }, '👤 Kim, +123'],
  [{ dice: { emoji: '🎲', value: 4 } }, '🎲 4'],
  [{ story: { chat: NEWS, id: 1 } }, '[A story by News, which only Telegram can show]'],
  [{ paid_media: {}, caption: 'buy' }, '[Only Telegram can show this paid media]\nbuy'],
  [{ hologram_call: {} }, '[Only Telegram can show this hologram call]'],
  [{ hologram_call: {}, caption: 'look' }, 'look'],
])('other content is readable: %j', async (content, text) => {
  expect((await eventOf(content)).text.text).toBe(text);
});

test('a rich message keeps its text, styles and files', async () => {
  const paragraph = (text) => ({ type: 'paragraph', text });
  const blocks = [
    { type: 'heading', text: 'Plan', size: 1 },
    paragraph(['See ', { type: 'url', url: 'https://example.org', text: { type: 'italic', text: 'this' } }]),
    { type: 'list', items: [{ label: '1.', blocks: [paragraph('Pack')] }] },
    { type: 'table', cells: [[{ text: 'a' }, { text: 'b' }]] },
    { type: 'collage', blocks: [{ type: 'photo', photo: [FILE] }], caption: { text: 'Map' } },
    { type: 'invented_later', text: 'Bye' },
  ];
  const { text, files } = await eventOf({ rich_message: { blocks } });
  expect(text).toEqual({
    text: 'Plan\nSee this\n1. Pack\na | b\nMap\nBye',
    spans: [span('bold', 0, 4), span('link', 9, 13, { url: 'https://example.org' }), span('italic', 9, 13)],
  });
  expect(files).toMatchObject([{ kind: 'photo', ref: 'f' }]);
});

test.each([
  [
    { photo: [{ file_id: 'small' }, FILE], has_media_spoiler: true },
    { kind: 'photo', spoiler: true, size: 5 },
  ],
  [
    { animation: FILE, document: FILE },
    { kind: 'video', name: 'video.mp4' },
  ],
  [{ video_note: FILE }, { kind: 'video' }],
  [{ video: { ...FILE, width: 720, height: 1280, duration: 9 } }, { width: 720, height: 1280, seconds: 9 }],
  [{ voice: FILE }, { kind: 'voice', contentType: 'audio/ogg' }],
  [{ audio: { ...FILE, file_name: 'song.m4a' } }, { kind: 'audio', name: 'song.m4a' }],
  [{ document: { ...FILE, mime_type: 'application/pdf' } }, { kind: 'file', contentType: 'application/pdf' }],
  [{ sticker: FILE }, { kind: 'sticker', name: 'sticker.webp' }],
  [{ sticker: { ...FILE, is_video: true } }, { kind: 'sticker', name: 'sticker.webm' }],
  [{ sticker: { file_id: 'lottie', is_animated: true, thumbnail: FILE } }, { kind: 'sticker' }],
])('a file is described: %j', async (content, expected) => {
  expect((await eventOf(content)).files).toMatchObject([{ ref: 'f', ...expected }]);
});

test.each([
  [{ type: 'user', sender_user: KIM }, 'Kim Lee'],
  [{ type: 'hidden_user', sender_user_name: 'Shy' }, 'Shy'],
  [{ type: 'chat', sender_chat: NEWS }, 'News'],
  [{ type: 'channel', chat: NEWS, author_signature: 'Ed' }, 'Ed, News'],
])('a forward shows its origin and is no command: %j', async (forward_origin, name) => {
  const { text, forwarded, command } = await eventOf('/ping', { forward_origin });
  expect([text.text, forwarded, command]).toEqual([`Forwarded from ${name}\n/ping`, true, undefined]);
});

test.each([
  ['an anonymous admin', { from: { id: 1087968824 }, sender_chat: { id: -100123, title: 'Ops' } }, { name: 'Ops' }],
  ['a channel in a group', { from: { id: 136817688 }, sender_chat: NEWS }, { name: 'News' }],
  ['a placeholder alone', { from: { id: 777000, first_name: 'Telegram' } }, { name: 'Telegram' }],
  ['another bot', { from: { id: 9, is_bot: true, first_name: 'CI' } }, { id: '9', name: 'CI', bot: true }],
])('%s is told apart from a person', async (_, more, sender) => {
  expect(identity(await eventOf('hi', more))).toEqual(sender);
});

test('a channel post and its edit arrive, and its copy in the discussion group does not', async () => {
  const act = (telegram) => {
    telegram.chat(NEWS.id, NEWS);
    telegram.edit(telegram.say(NEWS.id, 'one'), 'two');
    telegram.say(GROUP, 'one', { is_automatic_forward: true, sender_chat: NEWS });
  };
  const [message, ...rest] = await eventsOf(act, { chats: [GROUP, String(NEWS.id)] });
  expect(identity(message)).toEqual({ name: 'News' });
  expect(rest).toMatchObject([{ kind: 'edit', id: message.id, text: { text: 'two' } }]);
});

test('our own posts, pins, joins and the moves of a live location are not events', async () => {
  const events = await eventsOf((telegram) => {
    telegram.say(GROUP, 'ours', { from: telegram.me });
    telegram.say(GROUP, { pinned_message: { text: 'pinned' } });
    telegram.say(GROUP, { new_chat_members: [KIM] });
    telegram.edit(telegram.say(GROUP, { location: { ...HERE, live_period: 60 } }), { location: HERE });
  });
  expect(events).toMatchObject([{ text: { text: `📍 Live location: ${MAP}` } }]);
});

test('a reply names its parent, in a topic too, and a reply thread is no topic', async () => {
  const [photo, inTopic, inThread] = await eventsOf((telegram) => {
    const parent = telegram.say(`${GROUP}/16`, { photo: [FILE] });
    telegram.say(`${GROUP}/16`, 'nice', { reply_to_message: parent });
    telegram.say(GROUP, 'yes', { message_thread_id: 17, reply_to_message: parent, quote: { text: 'part' } });
  });
  expect(photo.replyTo).toBeUndefined();
  expect(inTopic.replyTo).toMatchObject({ id: photo.id, author: 'Tina', text: { text: '[photo]' } });
  expect(inThread).toMatchObject({ chat: GROUP, replyTo: { text: { text: 'part' }, selection: { text: 'part' } } });
  expect([inTopic.replyTo.selection, inTopic.replyTo.user, inThread.thread]).toEqual([undefined, '5551234', undefined]);
});

test('a reply to another chat keeps its quote', async () => {
  const external_reply = { origin: { type: 'channel', chat: NEWS }, message_id: 1 };
  const { replyTo } = await eventOf('wow', { external_reply, quote: { text: 'big news' } });
  expect(replyTo).toMatchObject({ author: 'News', text: { text: 'big news' } });
});

test('a changed reaction is a removal and an addition', async () => {
  const [message, ...reactions] = await eventsOf((telegram) => {
    const said = telegram.say(GROUP, 'hi');
    telegram.react(said, '❤');
    telegram.react(said, '👍');
  });
  expect(reactions.map(({ id, emoji, added }) => [id, emoji, added])).toEqual([
    [message.id, '❤️', true],
    [message.id, '❤️', false],
    [message.id, '👍', true],
  ]);
});

test.each([
  ['/ping', GROUP, 'ping'],
  ['/Deploy@Salt_Bot  main\nnow', GROUP, 'deploy main\nnow'],
  ['/ping@other_bot', GROUP, undefined],
  ['/usr/bin is full', GROUP, undefined],
  ['try /ping', GROUP, undefined],
  ['/start', '555', 'help'],
])('%j in %s is the command %j', async (text, chat, command) => {
  const event = await eventOf(text, {}, chat);
  expect([event.command, event.text.text]).toEqual([command, text]);
});

test('text from an inline bot, or in code, is no command', async () => {
  expect(await eventOf('!ping', { via_bot: KIM })).toMatchObject({ forwarded: true });
  expect((await eventOf('/ping', { entities: [{ type: 'code', offset: 0, length: 5 }] })).command).toBeUndefined();
});

test.each(['-123', GROUP])('an upgraded group keeps the id %s that its room has', async (chat) => {
  const act = (telegram) => {
    telegram.upgrade('-123', GROUP);
    telegram.react(telegram.say(GROUP, 'after'), '👍');
  };
  expect(await eventsOf(act, { chats: [chat] })).toMatchObject([{ chat }, { chat, kind: 'reaction' }]);
});

test('buttons that open a link keep their label and link', async () => {
  const inline_keyboard = [
    [
      { text: 'Read', url: 'https://example.org/a' },
      { text: 'Vote', callback_data: 'x' },
    ],
    [
      { text: 'Log in', login_url: { url: 'https://example.org/b' } },
      { text: 'Open', url: 'tg://settings' },
    ],
  ];
  expect((await eventOf('News', { reply_markup: { inline_keyboard } })).text).toEqual({
    text: 'News\nRead\nLog in',
    spans: [
      span('link', 5, 9, { url: 'https://example.org/a' }),
      span('link', 10, 16, { url: 'https://example.org/b' }),
    ],
  });
});

test('a preview that is off is reported, and one whose link was removed from the text is kept', async () => {
  const url = 'https://example.org/';
  const [off, removed, shown] = await eventsOf((telegram) => {
    telegram.say(GROUP, url, { link_preview_options: { is_disabled: true } });
    telegram.say(GROUP, 'look', { link_preview_options: { url } });
    telegram.say(GROUP, 'example.org', {
      link_preview_options: { url },
      entities: [{ type: 'url', offset: 0, length: 11 }],
    });
  });
  expect([off.noPreview, removed.noPreview]).toEqual([true, undefined]);
  expect([removed.text.text, shown.text.text]).toEqual([`look\n${url}`, 'example.org']);
});

test('an edit lists its files, and only a replaced one has a new key', async () => {
  const [message, recaptioned, replaced] = await eventsOf((telegram) => {
    const said = telegram.say(GROUP, { document: { file_id: 'a', file_unique_id: 'one' }, caption: 'v1' });
    telegram.edit(said, { document: { file_id: 'b', file_unique_id: 'one' }, caption: undefined });
    telegram.edit(said, { document: { file_id: 'c', file_unique_id: 'two' } });
  });
  expect(recaptioned).toMatchObject({ allFiles: true, text: { text: '' }, files: [{ key: message.files[0].key }] });
  expect(replaced.files[0].key).not.toBe(message.files[0].key);
});

test('a command from an anonymous admin is a command with no sender id', async () => {
  const event = await eventOf('/id', { from: { id: 1087968824 }, sender_chat: { id: -100123, title: 'Ops' } });
  expect([event.command, event.sender.id, event.sender.bot]).toEqual(['id', undefined, undefined]);
});

test('being added to a group is a join, and a channel or a new title only names the chat', async () => {
  const events = await eventsOf((telegram) => {
    telegram.addBot('-1001', { note: false });
    telegram.say('-55', { group_chat_created: true });
    telegram.chat(NEWS.id, NEWS);
    telegram.addBot(NEWS.id, { status: 'administrator' });
    telegram.chat(GROUP, { title: 'Ops' });
    telegram.say(GROUP, { new_chat_title: 'Ops' });
    const [old_chat_member, new_chat_member] = [{ status: 'member' }, { status: 'administrator' }];
    telegram.updates.push({ my_chat_member: { chat: { id: -1001 }, old_chat_member, new_chat_member } });
  });
  expect(events).toEqual([
    { kind: 'info', chat: '-1001', title: 'Chat 1001', joined: true },
    { kind: 'info', chat: '-55', title: 'Chat 55', joined: true },
    { kind: 'info', chat: '-100777', title: 'News' },
    { kind: 'info', chat: GROUP, title: 'Ops' },
  ]);
});

test("none of the fields that are listed as Telegram's own notes is relayed", async () => {
  const notes = Object.keys(FIELDS.Message.leftOut).filter((field) => FIELDS.Message.leftOut[field] === SERVICE);
  const events = await eventsOf((telegram) => notes.forEach((field) => telegram.say('-1001', { [field]: [] })));
  expect(notes).toContain('pinned_message');
  expect(events.filter(({ kind }) => kind !== 'info')).toEqual([]);
});
