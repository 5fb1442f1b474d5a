import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { describe, expect, test } from 'vitest';
import { REACTIONS } from '../../fakes/telegram/rules.js';
import { freePort } from '../../support/ports.js';
import { GROUP, bad, failureOf, file, post, setUp, span } from './harness.js';

describe('failures', () => {
  test.each([
    [{ status: 502, body: '<html>Bad Gateway</html>' }, 'unknown', /502/],
    [{ status: 500 }, 'unknown', /500/],
    ['drop', 'unknown', /no answer/],
    ['lose', 'unknown', /no answer/],
    [{ status: 401 }, 'paused', /@BotFather/],
    [{ status: 404 }, 'paused', /@BotFather/],
    [{ status: 400, body: '<html>Plain HTTP sent to an HTTPS port</html>' }, 'paused', /apiUrl/],
    [{ status: 413, body: '<html>Too large</html>' }, 'refused', /too large/],
    [{ status: 403, description: 'Forbidden: bot was kicked from the supergroup chat' }, 'paused', /Add the bot/],
    [{ status: 403, description: 'Forbidden: bot is not a member of the channel chat' }, 'paused', /Add the bot/],
    [{ status: 403, description: "Forbidden: bot can't initiate conversation with a user" }, 'paused', /Start/],
    [{ status: 403, description: 'Forbidden: the group chat was deleted' }, 'paused', /check the id/],
    [{ status: 403, description: 'Forbidden: bot was blocked by the user' }, 'paused', /blocked/],
    [{ status: 403, description: 'Forbidden: user is deactivated' }, 'paused', /deactivated/],
    [bad('not enough rights to send text messages to the chat'), 'paused', /administrator/],
    [bad('chat not found'), 'paused', /check the id/],
    [bad('message thread not found'), 'paused', /topic/],
    [bad('TOPIC_CLOSED'), 'paused', /Reopen/],
    [{ status: 403, description: "Forbidden: bot can't send messages to bots" }, 'paused', /out of its room/],
    [bad('need administrator rights in the channel chat'), 'paused', /administrator/],
    [bad('have no rights to send a message'), 'paused', /administrator/],
    [bad('CHAT_SEND_PLAIN_FORBIDDEN'), 'paused', /administrator/],
    [bad('CHAT_RESTRICTED'), 'paused', /administrator/],
    [bad('CHANNEL_PRIVATE'), 'paused', /Add the bot/],
    [{ status: 400, description: 'Logged out' }, 'paused', /apiUrl/],
    [bad('SLOWMODE_WAIT_7'), 'wait', /rate/],
    [bad('A_NAME_INVENTED_LATER'), 'unexplained', /A_NAME_INVENTED_LATER/],
    [bad('ALLOW_PAYMENT_REQUIRED_5'), 'unexplained', /ALLOW_PAYMENT/],
    [{ status: 403, description: 'Forbidden: something new' }, 'unexplained', /something new/],
    [{ status: 418, description: 'odd: private words' }, 'unexplained', /418/],
    [bad('text must be non-empty'), 'refused', /non-empty/],
    [bad('message is too long'), 'refused', /too long/],
    [bad("entity URL 'private words about rights' is invalid"), 'refused', /entity URL/],
  ])('%j is tried once and means %s', async (answer, outcome, cause) => {
    const { send, telegram } = await setUp();
    telegram.fault = () => answer;
    const failure = await failureOf(send('private words'));
    expect(failure).toMatchObject({ outcome, message: expect.stringMatching(cause) });
    expect(`${failure.stack} ${failure.cause}`).not.toMatch(/private words|fake-telegram-secret/);
    expect(telegram.requests).toHaveLength(1);
  });

  test('an answer to somebody in no room who has blocked the bot is not kept for them', async () => {
    const { send, telegram } = await setUp();
    telegram.chat('555', { status: 'kicked' });
    await expect(send('pong', { chat: '555' })).rejects.toMatchObject({ outcome: 'refused', extra: undefined });
  });

  test('a server that is down has certainly not sent the post', async () => {
    const { send } = await setUp({ settings: { apiUrl: `http://127.0.0.1:${await freePort()}` } });
    await expect(send('hi')).rejects.toMatchObject({ outcome: 'retry' });
  });

  test('a 429 in a topic names the bucket that its whole group shares', async () => {
    const { send, telegram, adapter } = await setUp();
    telegram.fault = () => ({ status: 429, retryAfter: 9 });
    const { outcome, retryAfterMs, bucket } = await failureOf(send('hi', { chat: `${GROUP}/16` }));
    const buckets = (chat) => adapter.capabilities.pace(chat).map((limit) => limit.bucket);
    expect([outcome, retryAfterMs]).toEqual(['wait', 9000]);
    expect(buckets(GROUP)).toContain(bucket);
    expect(buckets('-100999')).not.toContain(bucket);
  });
});

test('groups have the limits of a minute too, and private chats do not', async () => {
  const { pace } = (await setUp()).adapter.capabilities;
  const rates = (chat) => pace(chat).map(({ count, ms }) => `${count}/${ms / 1000}`);
  expect(rates('555')).toEqual(['1/1', '30/1']);
  expect(rates(GROUP)).toEqual(['1/1', '30/1', '20/60', '10/30']);
  expect(pace(`${GROUP}/16`)).toEqual(pace(GROUP));
});

test('a token with stray spaces works', async () => {
  const { send, telegram } = await setUp({ settings: { token: ' 4242:fake-telegram-secret\r\n' } });
  await send('hi');
  expect(telegram.texts(GROUP)).toEqual(['hi']);
});

describe('refused extras', () => {
  const LASTING = 300_000;

  test.each([
    ['photo', 'can_send_photos', 'media'],
    ['video', 'can_send_videos', 'media'],
    ['audio', 'can_send_audios', 'media'],
    ['voice', 'can_send_voice_notes', 'media'],
    ['file', 'can_send_documents', 'files'],
  ])('a %s without %s refuses only `%s`, for a while', async (kind, right, extra) => {
    const { send, telegram } = await setUp();
    telegram.chat(GROUP, { status: 'member', permissions: { [right]: false } });
    const sent = send('look', { files: [file(kind, 'a')] });
    await expect(sent).rejects.toMatchObject({ outcome: 'refused', extra, retryAfterMs: LASTING });
    expect(telegram.requests).toHaveLength(1);
  });

  test.each([
    ['CHAT_SEND_MEDIA_FORBIDDEN', 'files', LASTING],
    ['CHAT_SEND_PHOTOS_FORBIDDEN', 'media', LASTING],
    ['VOICE_MESSAGES_FORBIDDEN', 'media', LASTING],
    ['user restricted receiving of voice note messages', 'media', LASTING],
    ['not enough rights to send stickers to the chat', 'media', undefined],
    ['not enough rights to send animations to the chat', 'media', undefined],
    ['IMAGE_PROCESS_FAILED', 'media', undefined],
    ['photo has unsupported extension. Use one of .jpg, .jpeg, .gif, .png, .tif or .bmp', 'media', undefined],
    ['file of size 10485761 bytes is too big for a photo; the maximum size is 10485760 bytes', 'media', undefined],
    ['failed to send message #2 with the error message "Wrong file identifier/HTTP URL specified"', 'media', undefined],
    ['file of size 2097152001 bytes is too big; the maximum size is 2097152000 bytes', 'files', undefined],
    ['file must be non-empty', 'files', undefined],
    ['message to be replied not found', 'reply', undefined],
    ['REPLY_MESSAGE_ID_INVALID', 'reply', undefined],
    ['ENTITIES_TOO_LONG', 'styles', undefined],
    ['ENTITY_MENTION_USER_INVALID', 'styles', undefined],
    ["entity URL 'https://bad.example/' is invalid: Wrong HTTP URL", 'styles', undefined],
  ])('"%s" refuses `%s`', async (description, extra, retryAfterMs) => {
    const { send, telegram } = await setUp();
    telegram.fault = () => bad(description);
    const sent = send('look', { files: [file('photo', 'a.jpg')] });
    await expect(sent).rejects.toMatchObject({ outcome: 'refused', extra, retryAfterMs });
  });

  test('an upload that a server in front finds too large costs the files', async () => {
    const { send, telegram } = await setUp();
    telegram.fault = () => ({ status: 413, body: '<html>Too large</html>' });
    await expect(send('look', { files: [file('video', 'a.mp4')] })).rejects.toMatchObject({ extra: 'files' });
  });

  test('a rate limit inside an album is waited out', async () => {
    const { send, telegram } = await setUp();
    telegram.fault = () => bad('failed to send message #1 with the error message "Too Many Requests: retry after 12"');
    await expect(send('look')).rejects.toMatchObject({ outcome: 'wait', retryAfterMs: 12_000 });
  });

  test('a missing right to react costs the reaction, and does not pause the chat', async () => {
    const { telegram, adapter, attempt } = await setUp();
    telegram.fault = () => bad('CHAT_WRITE_FORBIDDEN');
    const reacted = adapter.react({ chat: GROUP, id: `${GROUP}:1`, emoji: '👍', current: ['👍'] }, attempt);
    await expect(reacted).rejects.toMatchObject({ outcome: 'refused', extra: 'reaction', retryAfterMs: LASTING });
  });
});

describe('changes', () => {
  test('a reply to a message that has been deleted still arrives', async () => {
    const { send, telegram } = await setUp();
    const { id } = await send('first');
    telegram.delete(telegram.posts(GROUP)[0]);
    await send('second', { replyTo: { id, quote: post('first').text } });
    expect(telegram.texts(GROUP)).toEqual(['second']);
  });

  test('an edit can be repeated, and neither it nor a delete minds that the copy is gone', async () => {
    const { send, telegram, adapter, attempt, calls } = await setUp();
    const copy = await send('one');
    await adapter.edit(copy, post('two'), attempt);
    await adapter.edit(copy, post('two'), attempt);
    expect(telegram.texts(GROUP)).toEqual(['two']);
    await adapter.delete(copy, GROUP, attempt);
    await adapter.delete(copy, GROUP, attempt);
    await adapter.edit(copy, post('three'), attempt);
    expect(calls('editMessageText').map(({ status }) => status)).toEqual([200, 400, 400]);
    expect(telegram.posts(GROUP)).toEqual([]);
  });

  test('a copy older than 48 hours cannot be deleted, and says so', async () => {
    const { send, telegram, adapter, attempt } = await setUp();
    const copy = await send('old');
    telegram.posts(GROUP)[0].date -= 49 * 3600;
    await expect(adapter.delete(copy, GROUP, attempt)).rejects.toMatchObject({ outcome: 'refused' });
  });

  test("somebody else's album is deleted by an administrator, and the lack of that right holds nothing up", async () => {
    const { telegram, adapter, attempt } = await setUp();
    const [id, ...aliases] = ['a', 'b'].map((caption) => `${GROUP}:${telegram.say(GROUP, { caption }).message_id}`);
    const remove = () => adapter.delete({ id, aliases, foreign: true }, GROUP, attempt);
    telegram.chat(GROUP, { status: 'member' });
    await expect(remove()).rejects.toMatchObject({ outcome: 'refused' });
    telegram.fault = () => bad('CHAT_ADMIN_REQUIRED');
    await expect(remove()).rejects.toMatchObject({ outcome: 'refused', extra: undefined });
    telegram.fault = undefined;
    telegram.chat(GROUP, { status: 'administrator' });
    await remove();
    expect(telegram.messages(GROUP)).toEqual([]);
  });

  test('the bot shows the latest reaction that Telegram knows', async () => {
    const { send, telegram, adapter, attempt } = await setUp();
    const { id } = await send('hi');
    const react = async (emoji, current) => [
      await adapter.react({ chat: GROUP, id, emoji, current }, attempt),
      telegram.posts(GROUP)[0].botReaction,
    ];
    for (const emoji of REACTIONS) expect(await react(emoji, [emoji])).toEqual([true, emoji]);
    expect(await react('❤️', ['❤️'])).toEqual([true, '❤']);
    expect(await react('👍🏽', ['❤️', '👍🏽'])).toEqual([true, '👍']);
    expect(await react('🦀', ['❤️', '👍🏽', '🦀'])).toEqual([false, '👍']);
    expect(await react('👍🏽', ['❤️', '🦀'])).toEqual([true, '❤']);
    expect(await react('😂', ['😂'])).toEqual([true, '🤣']);
    expect(await react('♥️', ['♥️'])).toEqual([true, '❤']);
    expect(await react('❤️', ['🦀'])).toEqual([true, undefined]);
    telegram.chat(GROUP, { reactions: [] });
    await expect(react('🔥', ['🔥'])).rejects.toMatchObject({ outcome: 'refused', extra: 'reaction' });
  });
});

describe('files', () => {
  test.each([
    ['photo', 'a.png', {}, 'sendPhoto'],
    ['photo', 'a.png', { size: 11e6 }, 'sendDocument'],
    ['photo', 'a.gif', { contentType: 'image/gif' }, 'sendAnimation'],
    ['sticker', 'a.png', {}, 'sendPhoto'],
    ['video', 'a.mp4', {}, 'sendVideo'],
    ['audio', 'a.mp3', {}, 'sendAudio'],
    ['voice', 'a.ogg', {}, 'sendVoice'],
    ['file', 'отчёт "1".pdf', {}, 'sendDocument'],
  ])('a %s named %s %j goes in one %s', async (kind, name, more, method) => {
    const { send, telegram } = await setUp();
    await send(
      { text: 'look', spans: [span('bold', 0, 4)] },
      { files: [file(kind, name, { spoiler: true, ...more })] },
    );
    expect(telegram.requests).toMatchObject([
      { method, params: { caption: 'look', caption_entities: [{ type: 'bold', offset: 0, length: 4 }] } },
    ]);
    const { params } = telegram.requests[0];
    expect(params[method.slice(4).toLowerCase()]).toMatchObject({ name, content: Buffer.from(`content of ${name}`) });
    expect(params.has_spoiler).toBe(/Photo|Video|Animation/.test(method) || undefined);
  });

  test('an album is one call, has its caption edited, and is deleted whole', async () => {
    const { send, telegram, adapter, attempt } = await setUp();
    const files = [file('photo', 'a.jpg'), file('video', 'b.mp4', { spoiler: true })];
    const copy = await send('trip', { files });
    await adapter.edit(copy, post('our trip', { files }), attempt);
    expect(telegram.posts(GROUP)).toMatchObject([{ caption: 'our trip' }, { has_media_spoiler: true }]);
    await adapter.delete(copy, GROUP, attempt);
    expect(telegram.posts(GROUP)).toEqual([]);
    expect(telegram.requests).toHaveLength(3);
  });

  test.each([1, 2])('a photo that is too tall is refused as media, among %i files', async (count) => {
    const { send } = await setUp();
    const content = Buffer.from('89504e470d0a1a0a0000000d49484452' + '0000000a' + '00001000', 'hex');
    const files = [file('photo', 'tall.png', { content }), file('photo', 'b.jpg')].slice(0, count);
    await expect(send('chart', { files })).rejects.toMatchObject({ outcome: 'refused', extra: 'media' });
  });

  test.each([1, 2])('a video keeps its size and length, among %i files', async (count) => {
    const { send, telegram } = await setUp();
    const files = [file('video', 'a.mp4', { width: 1080, height: 1920, seconds: 2.4 }), file('photo', 'b.jpg')];
    await send('clip', { files: files.slice(0, count) });
    expect(telegram.posts(GROUP)[0].video).toMatchObject({ width: 1080, height: 1920, duration: 3 });
  });

  test('an upload is read no faster than Telegram takes it', async () => {
    const { send, telegram } = await setUp();
    const chunk = Buffer.alloc(65_536);
    let [read, received, furthestAhead] = [0, 0, 0];
    telegram.server.on('request', (request) => request.on('data', ({ length }) => (received += length)));
    function* chunks() {
      for (; read < 45e6; read += chunk.length) {
        furthestAhead = Math.max(furthestAhead, read - received);
        yield chunk;
      }
    }
    await send('big', { files: [file('file', 'big.bin', { open: () => Readable.from(chunks()) })] });
    expect(telegram.posts(GROUP)[0].document.file_size).toBe(read);
    // The system's socket buffers take a few megabytes.
    expect(furthestAhead).toBeLessThan(20e6);
  });

  test('a download gives the content, and its failures hold no token', async () => {
    const { telegram, adapter, attempt } = await setUp();
    const download = (more) => adapter.download({ ref: telegram.file('pixels').file_id, ...more }, attempt.signal);
    expect(String(await buffer(await download()))).toBe('pixels');
    const large = telegram.file(Buffer.alloc(20 * 2 ** 20 + 1));
    await expect(download({ size: large.file_size })).rejects.toMatchObject({ outcome: 'refused' });
    await expect(download({ ref: large.file_id })).rejects.toMatchObject({ outcome: 'refused' });
    for (const [fault, outcome] of [
      [{ status: 502 }, 'retry'],
      [{ status: 404 }, 'refused'],
      ['drop', 'unknown'],
    ]) {
      telegram.fault = ({ method }) => method === 'download' && fault;
      const failure = await failureOf(download());
      expect(failure.outcome).toBe(outcome);
      expect(`${failure.stack} ${failure.cause}`).not.toContain('fake-telegram-secret');
    }
  });
});

describe('a group that became a supergroup', () => {
  test('is followed when an error tells of it, also by another daemon', async () => {
    const first = await setUp();
    const second = await setUp(first);
    const { telegram } = first;
    const old = await second.send('before', { chat: '-123' });
    telegram.upgrade('-123', GROUP, { announce: false });
    const copy = await first.send('after', { chat: '-123' });
    await second.adapter.edit(copy, post('after!', { chat: '-123' }), second.attempt);
    expect(telegram.texts(GROUP)).toEqual(['after!']);
    expect(telegram.requests.map(({ chat }) => chat)).toEqual(['-123', '-123', GROUP, GROUP]);
    expect(copy.id).not.toBe(old.id);
  });

  test('never has an old message mistaken for the new one with the same number', async () => {
    const { send, telegram, adapter, attempt } = await setUp();
    const chat = '-123';
    const old = await send('old', { chat });
    telegram.upgrade(chat, GROUP, { announce: false });
    await send('new', { chat });
    await expect(adapter.edit(old, post('x', { chat }), attempt)).rejects.toMatchObject({ outcome: 'refused' });
    await expect(adapter.delete(old, chat, attempt)).rejects.toMatchObject({ outcome: 'refused' });
    expect(await adapter.react({ chat, id: old.id, emoji: '👍', current: ['👍'] }, attempt)).toBe(false);
    const answer = send('answer', { chat, replyTo: { id: old.id, quote: post('Dana: old').text } });
    await expect(answer).rejects.toMatchObject({ outcome: 'refused', extra: 'reply' });
    expect(telegram.texts(GROUP)).toEqual(['new']);
  });
});
