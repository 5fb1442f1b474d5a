import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { mentionsIn } from '../../fakes/telegram/rules.js';
import { startTelegram } from '../../fakes/telegram.js';
import { createBridge } from '../../support/bridge.js';
import { startProbe } from '../../support/probe.js';
import { startProxy } from '../../support/proxies.js';
import { until } from '../../support/wait.js';

/** Each room is a Telegram chat and the probe's chat of the room's name. */
const CHATS = {
  outage: '-1001',
  throttled: '-1002',
  calm: '-1003',
  long: '-1004',
  styles: '-1005',
  photos: '-1006',
  albums: '-1007',
  general: '-1008',
  sixteen: '-1008/16',
  seventeen: '-1008/17',
  left: '-1009',
  right: '-10010',
  deletes: '-10011',
  kicked: '-10012',
  echo: '-10013',
  commands: '-10014',
  shy: '-10015',
  away: '-10016',
  large: '-10017',
  upgraded: '-123',
  rights: '-10018',
  simpler: '-10019',
  unlisted: '-10020',
  flaky: '-10021',
  edits: '-10022',
  faces: '-10023',
  quotes: '-10024',
  quiet: '-10025',
  inline: '-10026',
  mirror: '-10027',
  pings: '-10028',
  moderated: '-10029',
};
const SETTINGS = {
  inline: { threads: 'inline' },
  mirror: { threads: 'mirror' },
  pings: { pings: true },
  moderated: { moderation: true },
};
const faults = new Map();
let bridge, probe, proxy, telegram, second;

beforeAll(async () => {
  probe = await startProbe();
  telegram = await startTelegram({
    privacy: true,
    fault: (request) => faults.get(request.chat ?? request.params.file_id)?.(request),
  });
  second = await startTelegram({ token: '77:second-secret', me: { id: 77, username: 'second_bot' }, limits: true });
  telegram.chat(CHATS.shy, { status: 'member' });
  const rooms = Object.entries(CHATS).map(([name, chat]) => [
    name,
    { ...SETTINGS[name], members: [`telegram:${chat}`, `probe:${name}`] },
  ]);
  proxy = await startProxy('socks5');
  bridge = await createBridge({
    adapters: {
      probe: probe.config,
      telegram: telegram.config,
      second: { type: 'telegram', ...second.config, proxy: proxy.url },
    },
    rooms: { ...Object.fromEntries(rooms), paced: { members: ['second:-1001', 'probe:paced'] } },
  });
  bridge.configure({ publicUrl: bridge.url });
  await bridge.start();
  await until(() => telegram.requests.some(({ params }) => params.timeout > 0));
});

afterAll(async () => {
  await bridge?.close();
  await proxy?.close();
  for (const fake of [probe, telegram, second]) fake.close();
});

const say = (room, text, more) => probe.say(bridge, room, text, more);
const edit = (event, text) =>
  probe.emit(bridge, { ...event, kind: 'edit', editedAt: Date.now(), text: { ...event.text, text } });
const numbered = (count) => Array.from({ length: count }, (_, index) => `n${index}.`);
const numbersIn = (texts) => texts.join('\n').match(/n\d+\./g);

describe.concurrent('a running bridge', () => {
  test('keeps the order when Telegram answers the first message with a 502', async () => {
    const answers = [{ status: 502 }];
    faults.set(CHATS.outage, () => answers.pop());
    await say('outage', 'n0.');
    await say('outage', 'n1.');
    await telegram.heard(CHATS.outage, 'n1.');
    expect(numbersIn(telegram.texts(CHATS.outage))).toEqual(numbered(2));
    expect(answers).toEqual([]);
  });

  test('leaves a chat alone for as long as a 429 says, and no other chat', async () => {
    const requests = [];
    faults.set(CHATS.throttled, (request) => {
      if (request.method === 'sendMessage' && requests.push(request) === 5) return { status: 429, retryAfter: 9 };
    });
    const texts = numbered(30);
    for (const [index, text] of texts.splice(0, 5).entries()) {
      await say('throttled', text);
      await until(() => requests.length > index);
    }
    await probe.emit(bridge, ...texts.map((text) => probe.message('throttled', text)));
    await say('calm', 'meanwhile');
    await telegram.heard(CHATS.calm, 'meanwhile');
    expect(requests).toHaveLength(5);
    await telegram.heard(CHATS.throttled, 'n29.');
    expect(numbersIn(telegram.texts(CHATS.throttled))).toEqual(numbered(30));
    expect(requests[5].time - requests[4].time).toBeGreaterThanOrEqual(9000);
  });

  test('gets 500 messages through a second bot and its proxy, within the limits of a group', async () => {
    await probe.emit(bridge, ...numbered(500).map((text) => probe.message('paced', text)));
    await until(() => second.texts('-1001').at(-1)?.includes('n499.'), 55_000);
    expect(numbersIn(second.texts('-1001'))).toEqual(numbered(500));
    expect(second.requests.filter(({ status }) => status === 429)).toEqual([]);
    expect(proxy.targets()).toContain(new URL(second.url).host);
  });

  test('holds messages for a chat that kicked the bot, until it is back', async () => {
    telegram.chat(CHATS.kicked, { status: 'kicked' });
    await say('kicked', 'n0.');
    await say('kicked', 'n1.');
    await until(() => telegram.requests.some(({ method, status }) => method === 'sendMessage' && status === 403));
    telegram.chat(CHATS.kicked, { status: 'administrator' });
    await telegram.heard(CHATS.kicked, 'n1.');
    expect(numbersIn(telegram.texts(CHATS.kicked))).toEqual(numbered(2));
  });

  test('splits 4,096 characters around a code block, and edits the right part', async () => {
    const code = 'line of code\n'.repeat(20).trim();
    const prose = `First ${'word '.repeat(800)}`.slice(0, 4095 - code.length);
    const spans = [{ style: 'pre', start: prose.length + 1, end: 4096 }];
    const event = await say('long', { text: `${prose}\n${code}`, spans });
    const last = await telegram.heard(CHATS.long, code);
    expect(last.entities.at(-1)).toMatchObject({ type: 'pre', length: code.length });
    await edit(event, event.text.text.replace('First', 'Start'));
    await telegram.heard(CHATS.long, 'Start');
    expect(telegram.posts(CHATS.long).map(({ edit_date }) => Boolean(edit_date))).toEqual([true, false]);
  });

  test('splits a message of more than 100 styles, and pings nobody after an edit', async () => {
    const spans = numbered(150).map((_, index) => ({ style: 'spoiler', start: index * 2, end: index * 2 + 1 }));
    await say('styles', { text: 'x '.repeat(150), spans });
    await edit(await say('styles', '@everyone lunch'), '@everyone dinner');
    await telegram.heard(CHATS.styles, 'everyone dinner');
    const entities = telegram.posts(CHATS.styles).flatMap((message) => message.entities);
    expect(entities.filter(({ type }) => type === 'spoiler')).toHaveLength(150);
    expect(telegram.texts(CHATS.styles).flatMap((text) => mentionsIn(text))).toEqual([]);
  });

  test('carries a photo with a long caption, and replies to it from each side', async () => {
    const files = [{ ref: 'pixels', name: 'cat.jpg', kind: 'photo' }];
    const event = await say('photos', `${'meow '.repeat(299)}purr!`, { files });
    await telegram.heard(CHATS.photos, 'purr!');
    const [photo] = telegram.posts(CHATS.photos);
    expect(String(telegram.files.get(photo.photo[0].file_id))).toBe('pixels');
    expect(telegram.texts(CHATS.photos).join().match(/meow/g)).toHaveLength(299);
    telegram.say(CHATS.photos, 'cute', { reply_to_message: photo });
    expect((await probe.heard('photos', 'cute')).replyTo.id).toBe(event.id);
    await say('photos', 'my cat', { replyTo: { id: event.id } });
    expect((await telegram.heard(CHATS.photos, 'my cat')).reply_to_message.message_id).toBe(photo.message_id);
  });

  test('fetches an album early, so it arrives whole after its source has expired', async () => {
    probe.faults.set('albums', () => ({ outcome: 'wait', message: 'busy', retryAfterMs: 100 }));
    const files = ['one', 'two'].map((content) => telegram.file(content));
    telegram.say(CHATS.albums, { photo: [files[0]], media_group_id: 'a', caption: 'trip' });
    const last = telegram.say(CHATS.albums, { photo: [files[1]], media_group_id: 'a' });
    await until(() => probe.attempts.some(({ chat }) => chat === 'albums'));
    for (const { file_id } of files) telegram.files.set(file_id, undefined);
    probe.faults.delete('albums');
    const album = await probe.heard('albums', 'trip');
    expect(album.files.map(({ content }) => content)).toEqual(['one', 'two']);
    telegram.say(CHATS.albums, 'that one', { reply_to_message: last });
    expect((await probe.heard('albums', 'that one')).replyTo.id).toBe(album.id);
  });

  test('says once whom an album was forwarded from, also after an edit', async () => {
    const forward_origin = { type: 'hidden_user', sender_user_name: 'Bob', date: 1 };
    const item = (name, caption) =>
      telegram.say(CHATS.albums, { photo: [telegram.file(name)], media_group_id: 'f', caption, forward_origin });
    const [first] = [item('one', 'lake'), item('two'), item('three')];
    await probe.heard('albums', 'lake');
    telegram.edit(first, { caption: 'river' });
    expect((await probe.heard('albums', 'river', 'edit')).text.text).toBe('Forwarded from Bob\nriver');
  });

  test('relays the text and the name of a file that is too large to fetch', async () => {
    const document = { file_id: 'huge', file_name: 'dump.bin', file_size: 21 * 2 ** 20 };
    telegram.say(CHATS.large, { document, caption: 'the dump' });
    expect((await probe.heard('large', 'the dump')).text.text).toContain('dump.bin');
  });

  test('keeps General and each topic apart, reactions included', async () => {
    const rooms = ['general', 'sixteen', 'seventeen'];
    const said = rooms.map((room) => telegram.say(CHATS[room], `in ${room}`));
    telegram.react(said[1], '🔥');
    for (const room of rooms) {
      const { id, replyTo } = await probe.heard(room, 'in ');
      expect([probe.texts(room), replyTo]).toEqual([[`in ${room}`], undefined]);
      await probe.emit(bridge, { ...probe.message(room, ''), kind: 'reaction', id, emoji: '❤️', added: true });
      await say(room, `to ${room}`);
      await telegram.heard(CHATS[room], `to ${room}`);
    }
    await until(() => probe.calls('sixteen', 'react').length > 0);
    expect(rooms.map((room) => probe.calls(room, 'react').map(({ emoji }) => emoji))).toEqual([[], ['🔥'], []]);
    expect(said.map(({ botReaction }) => botReaction)).toEqual(['❤', '❤', '❤']);
  });

  test('treats message 7 of two chats as two messages, and a repeated one as one', async () => {
    const left = telegram.say(CHATS.left, 'left', { message_id: 7 });
    telegram.say(CHATS.right, 'right', { message_id: 7 });
    telegram.updates.push({ message: left });
    telegram.say(CHATS.left, 'end', { message_id: 8 });
    await Promise.all([probe.heard('left', 'end'), probe.heard('right', 'right')]);
    expect(probe.texts('left')).toEqual(['left', 'end']);
  });

  test.for(['supergroup', 'channel'])('does not echo its own post when it comes back in a %s', async (type) => {
    await say('echo', `ours in a ${type}`);
    const post = await telegram.heard(CHATS.echo, `ours in a ${type}`);
    // The next post shows that the first is on record.
    await say('echo', `next in a ${type}`);
    await telegram.heard(CHATS.echo, `next in a ${type}`);
    telegram.updates.push(type === 'channel' ? { channel_post: { ...post, from: undefined } } : { message: post });
    telegram.say(CHATS.echo, `theirs in a ${type}`);
    await probe.heard('echo', `theirs in a ${type}`);
    expect(probe.texts('echo').join()).not.toContain('ours');
  });

  test('removes the copies of a message when its author replies !delete', async () => {
    const oops = telegram.say(CHATS.deletes, 'oops');
    const copy = await probe.heard('deletes', 'oops');
    telegram.say(CHATS.deletes, '!delete', { reply_to_message: oops });
    expect((await until(() => probe.calls('deletes', 'delete')[0])).id).toBe(copy.id);
  });

  test('answers its own menu commands, also in a chat that is in no room', async () => {
    await until(() => telegram.commands.some(({ command }) => command === 'id'));
    telegram.say('-100404', '/id@salt_bot');
    await telegram.heard('-100404', 'telegram:-100404');
    telegram.say(CHATS.commands, '/id@other_bot');
    telegram.say(CHATS.commands, '!ping', { sender_chat: { id: -10014, title: 'Admins' } });
    await probe.heard('commands', '!ping');
    expect(probe.texts('commands')).toEqual(['/id@other_bot', '!ping']);
    expect(telegram.posts(CHATS.commands)).toEqual([]);
  });

  test('steps a photo down to a document and then to a link, and uploads no kind in vain twice', async () => {
    const photo = (text) => say('rights', text, { files: [{ ref: text, name: 'cat.jpg', kind: 'photo' }] });
    const { permissions } = telegram.chat(CHATS.rights, { status: 'member', permissions: { can_send_photos: false } });
    await photo('n0.');
    expect((await telegram.heard(CHATS.rights, 'n0.')).document.file_name).toBe('cat.jpg');
    permissions.can_send_documents = false;
    await photo('n1.');
    expect((await telegram.heard(CHATS.rights, 'n1.')).text).toContain(`${bridge.url}/media/`);
    await photo('n2.');
    await say('rights', 'n3.');
    await telegram.heard(CHATS.rights, 'n3.');
    expect(numbersIn(telegram.texts(CHATS.rights))).toEqual(numbered(4));
    const refused = telegram.requests.filter(({ chat, status }) => chat === CHATS.rights && status === 400);
    expect(refused.map(({ method }) => method)).toEqual(['sendPhoto', 'sendDocument']);
  });

  test('writes out a refused link, names an empty file, and turns a refused reaction into a line', async () => {
    const description = "Bad Request: entity URL 'https://bad.example/' is invalid: Wrong HTTP URL";
    const hasLink = ({ entities = [] }) => entities.some(({ url }) => url === 'https://bad.example/');
    faults.set(CHATS.simpler, ({ params }) => hasLink(params) && { status: 400, description });
    telegram.chat(CHATS.simpler, { reactions: [] });
    const link = { style: 'link', start: 0, end: 4, url: 'https://bad.example/' };
    const { id } = await say('simpler', { text: 'docs', spans: [link] });
    await telegram.heard(CHATS.simpler, 'docs (https://bad.example/)');
    await say('simpler', 'minutes', { files: [{ ref: '', name: 'empty.txt', kind: 'file' }] });
    await telegram.heard(CHATS.simpler, 'minutes\n📎 empty.txt');
    await probe.emit(bridge, { ...probe.message('simpler', ''), kind: 'reaction', id, emoji: '👍', added: true });
    expect((await telegram.heard(CHATS.simpler, '👍')).text).toContain('reacted');
  });

  test('loses nothing to a passing refusal that it has never heard of', async () => {
    const answers = Array(2).fill({ status: 400, description: 'Bad Request: A_NAME_INVENTED_LATER' });
    faults.set(CHATS.unlisted, ({ method }) => method === 'sendMessage' && answers.pop());
    await probe.emit(bridge, ...numbered(20).map((text) => probe.message('unlisted', text)));
    await telegram.heard(CHATS.unlisted, 'n19.');
    expect(numbersIn(telegram.texts(CHATS.unlisted))).toEqual(numbered(20));
  });

  test('fetches a file again that was temporarily unavailable', async () => {
    const document = telegram.file('minutes');
    const answers = [{ status: 400, description: 'Bad Request: wrong file_id or the file is temporarily unavailable' }];
    faults.set(document.file_id, () => answers.pop());
    telegram.say(CHATS.flaky, { document, caption: 'notes' });
    expect(await probe.heard('flaky', 'notes')).toMatchObject({
      text: { text: 'notes' },
      files: [{ content: 'minutes' }],
    });
    expect(answers).toEqual([]);
  });

  test("serves a sender's picture from its own address", async () => {
    telegram.pictures.set(7, telegram.file('face'));
    telegram.say(CHATS.faces, 'hi', { from: { id: 7, first_name: 'Kim' } });
    const { avatarUrl } = (await probe.heard('faces', 'hi')).author;
    expect(avatarUrl).toContain(`${bridge.url}/media/`);
    await until(async () => (await (await fetch(avatarUrl)).text()) === 'face');
  });

  test('quotes the words that a reply selected, and keeps previews off both ways', async () => {
    const long = telegram.say(CHATS.quotes, `${'Walk on. '.repeat(30)}Knock at the blue door.`);
    telegram.say(CHATS.quotes, 'which?', { reply_to_message: long, quote: { text: 'the blue door' } });
    const { text, replyTo } = await probe.heard('quotes', 'which?');
    expect(`${replyTo?.quote.text} ${text.text}`).toContain('the blue door');
    telegram.say(CHATS.quotes, 'https://a.test', { link_preview_options: { is_disabled: true } });
    expect((await probe.heard('quotes', 'a.test')).noPreview).toBe(true);
    await say('quotes', 'https://b.test', { noPreview: true });
    await telegram.heard(CHATS.quotes, 'b.test');
    const { params } = telegram.requests.findLast(({ chat }) => chat === CHATS.quotes);
    expect(params.link_preview_options).toEqual({ is_disabled: true });
  });

  test('relays no topic of a group whose room has no threads', async () => {
    telegram.say(`${CHATS.quiet}/${telegram.openTopic(CHATS.quiet, 'Staff')}`, 'in the topic');
    telegram.say(CHATS.quiet, 'in General');
    await probe.heard('quiet', 'in General');
    expect(probe.texts('quiet')).toEqual(['in General']);
  });

  test('notifies a recent speaker who is named, in a room with pings', async () => {
    telegram.say(CHATS.pings, 'here', { from: { id: 7, first_name: 'Kim' } });
    await probe.heard('pings', 'here');
    await say('pings', '@Kim and @nobody, lunch');
    const { entities, text } = await telegram.heard(CHATS.pings, 'lunch');
    expect(entities.filter(({ type }) => type === 'text_mention')).toMatchObject([{ user: { id: 7 } }]);
    expect(mentionsIn(text)).toEqual([]);
  });

  test('greets a group that it is added to, once, and tells an anonymous admin its id', async () => {
    const chat = '-100505';
    telegram.addBot(chat, { status: 'administrator' });
    await until(() => telegram.posts(chat).length > 0);
    telegram.say(chat, '/id', {
      from: { id: 1087968824, is_bot: true },
      sender_chat: { id: Number(chat), title: 'Ops' },
    });
    await until(() => telegram.texts(chat).slice(1).join().includes(`telegram:${chat}`));
    expect(telegram.texts(chat)).toHaveLength(2);
  });

  test('tells the operator about privacy mode', async () => {
    const { msg } = await until(() => bridge.logs.find((line) => /privacy mode/.test(line.msg)));
    expect(msg).toMatch(/-10015.*administrator/);
  });
});

test('after a restart, nothing is missing, changes land on the right copy and an upgrade is remembered', async () => {
  const event = await say('away', 'original');
  const copy = await telegram.heard(CHATS.away, 'original');
  telegram.say(CHATS.upgraded, 'n0.');
  telegram.say(CHATS.upgraded, 'n1.');
  telegram.upgrade(CHATS.upgraded, '-100123');
  telegram.say('-100123', 'n2.');
  await probe.heard('upgraded', 'n2.');

  await bridge.stop();
  for (const text of numbered(3)) telegram.say(CHATS.away, text);
  telegram.say(CHATS.away, 'a reply', { reply_to_message: copy });
  telegram.say('-100123', 'n3.');
  await bridge.start();

  expect((await probe.heard('away', 'a reply')).replyTo.id).toBe(event.id);
  expect(numbersIn(probe.texts('away'))).toEqual(numbered(3));
  await edit(event, 'changed');
  expect(await telegram.heard(CHATS.away, 'changed')).toBe(copy);
  await probe.emit(bridge, { kind: 'delete', chat: 'away', id: event.id });
  await until(() => telegram.posts(CHATS.away).length === 0);

  await say('upgraded', 'to the supergroup');
  await Promise.all([telegram.heard('-100123', 'to the supergroup'), probe.heard('upgraded', 'n3.')]);
  expect(numbersIn(probe.texts('upgraded'))).toEqual(numbered(4));
  expect(telegram.requests.filter(({ method, chat }) => method === 'sendMessage' && chat === '-123')).toEqual([]);
});

describe('after a restart', () => {
  const THREAD = { id: 'plans', name: 'Plans' };
  const topicNames = () => [...telegram.chat(CHATS.mirror).topicNames];
  let topic, asked, album, albumCopy, spam;

  beforeAll(async () => {
    topic = `${CHATS.inline}/${telegram.openTopic(CHATS.inline, 'Builds')}`;
    telegram.say(topic, 'is it green?');
    telegram.chat(CHATS.mirror, { topics: [] });
    faults.set(CHATS.mirror, ({ method }) => method === 'createForumTopic' && 'lose');
    await say('mirror', 'n0.', { thread: THREAD });
    const item = (name, caption) =>
      telegram.say(CHATS.edits, { photo: [telegram.file(name)], media_group_id: 'e', caption });
    album = [item('one', 'trip'), item('two')];
    telegram.say(CHATS.moderated, 'buy now');
    asked = await probe.heard('inline', 'is it green?');
    albumCopy = await probe.heard('edits', 'trip');
    spam = await probe.heard('moderated', 'buy now');
    await telegram.heard(`${CHATS.mirror}/2`, 'n0.');
    await bridge.restart();
  });

  test('a reply finds its way back into the topic, or into the group once that is closed', async () => {
    expect(asked.text.text).toContain('Builds');
    await say('inline', 'it is', { replyTo: { id: asked.id } });
    expect((await telegram.heard(topic, 'it is')).reply_to_message.text).toBe('is it green?');
    telegram.chat(CHATS.inline, { closedTopics: [2] });
    await say('inline', 'still is', { replyTo: { id: asked.id } });
    expect((await telegram.heard(CHATS.inline, 'still is')).text).toContain('is it green?');
  });

  test('a thread keeps its one topic, though the answer to opening it was lost, and renames it', async () => {
    await say('mirror', 'n1.', { thread: { ...THREAD, name: 'Holidays' } });
    await telegram.heard(`${CHATS.mirror}/2`, 'n1.');
    expect(topicNames()).toEqual([[2, 'Holidays']]);
    telegram.say(`${CHATS.mirror}/2`, 'and back');
    expect((await probe.heard('mirror', 'and back')).thread).toBe(THREAD.id);
  });

  test("an album's copy follows a new caption on any item, and loses a photo that was replaced", async () => {
    telegram.edit(album[1], { caption: 'beach' });
    expect((await probe.heard('edits', 'trip\nbeach', 'edit')).id).toBe(albumCopy.id);
    telegram.edit(album[1], { photo: [telegram.file('three')] });
    const again = await until(() => probe.calls('edits')[1]);
    expect(again.files.map(({ content }) => content)).toEqual(['one', 'three']);
    expect((await until(() => probe.calls('edits', 'delete')[0])).id).toBe(albumCopy.id);
  });

  test("a moderator's delete elsewhere removes the original", async () => {
    expect(telegram.messages(CHATS.moderated)).toHaveLength(1);
    await probe.emit(bridge, { kind: 'delete', chat: 'moderated', id: spam.id });
    await until(() => telegram.messages(CHATS.moderated).length === 0);
  });
});

test('no token or text has reached the log, and no token another network', () => {
  expect(bridge.output).not.toMatch(/fake-telegram-secret|second-secret|meow|to the supergroup/);
  expect(JSON.stringify(probe.attempts)).not.toMatch(/fake-telegram-secret|second-secret/);
});
