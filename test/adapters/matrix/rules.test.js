import { expect, test } from 'vitest';
import { MatrixError } from '../../../adapters/matrix/failures.ts';
import { checkChat, ghostOf, isGhostOf, normaliseId } from '../../../adapters/matrix/ids.ts';
import { readContent, readEmoji } from '../../../adapters/matrix/inbound/content.ts';
import { parseMxc } from '../../../adapters/matrix/media.ts';
import { messageContent } from '../../../adapters/matrix/outbound/content.ts';
import { PublicWeb, mayBePublic } from '../../../adapters/matrix/public-web.ts';
import { registration } from '../../../adapters/matrix/registration.ts';
import { concat, link, styled } from '../../../src/text/rich-text.ts';
import { freePort } from '../../support/ports.js';

test('a chat is an alias, a room or a user, also as a shared link', () => {
  for (const chat of ['#ops:example.org', '!a:example.org:8448', '!noServer_-', '@al:example.org']) {
    expect(checkChat(chat)).toBeUndefined();
  }
  for (const chat of ['#ops', 'ops:example.org', '@al', '! a']) expect(checkChat(chat)).toContain('#ops:example.org');
  expect(normaliseId('https://matrix.to/#/%23ops%3Aexample.org?via=example.org')).toBe('#ops:example.org');
});

test('the registration claims the bot and its ghosts, and nobody else', () => {
  const bot = '@my.bot:example.org';
  const claimed = new RegExp(registration(bot, 'token').namespaces.users[0].regex);
  const ghosts = ['Discord', 'Чат', 'a b'].map((network) => ghostOf(bot, { id: 'al@a.test', name: 'Al', network }));
  for (const ghost of ghosts) expect([claimed.test(ghost), isGhostOf(bot, ghost)]).toEqual([true, true]);
  expect(claimed.test(bot)).toBe(true);
  for (const other of ['@my.bot_fan:example.org', '@myxbot:example.org', `${ghosts[0]}.other.test`]) {
    expect([claimed.test(other), isGhostOf(bot, other)]).toEqual([false, false]);
  }
});

test.each([
  ['https://cdn.example.org/a.png', true],
  ['https://93.184.216.34/', true],
  ['http://cdn.example.org/a.png', false],
  ['https://127.0.0.1/', false],
  ['https://0x7f.1/', false],
  ['https://10.0.0.1/', false],
  ['https://169.254.0.1/', false],
  ['https://[::1]/', false],
  ['https://[::ffff:192.168.0.1]/', false],
  ['https://[64:ff9b::10.0.0.1]/', false],
  ['https://[fd00::1]/', false],
])('whether %s may be public: %s', (url, expected) => {
  expect(mayBePublic(new URL(url))).toBe(expected);
});

test('a name that resolves to a private address is refused before any connection', async () => {
  const web = new PublicWeb({ avatarHosts: [] });
  const request = web.get(new URL(`https://localhost:${await freePort()}/`), AbortSignal.timeout(10_000));
  await expect(request).rejects.toThrow('not at a public HTTPS address');
  await web.close();
});

test("a file's address cannot leave the media routes", () => {
  expect(parseMxc('mxc://example.org:8448/aB_-1')).toEqual(['example.org:8448', 'aB_-1']);
  for (const url of ['mxc://../x', 'mxc://a.test/..', 'mxc://a.test/b/c', 'mxc://a.test/b?c', 'https://a.test/b', 1]) {
    expect(parseMxc(url)).toBeUndefined();
  }
});

test.each([
  [429, { errcode: 'M_LIMIT_EXCEEDED', retry_after_ms: 1500 }, { outcome: 'wait', retryAfterMs: 1500 }],
  [429, {}, { outcome: 'wait', retryAfterMs: 7000 }],
  [401, { errcode: 'M_UNKNOWN_TOKEN' }, { outcome: 'paused' }],
  [403, { errcode: 'M_CONSENT_NOT_GIVEN' }, { outcome: 'paused' }],
  [404, {}, { outcome: 'paused' }],
  [413, { errcode: 'M_TOO_LARGE' }, { outcome: 'refused' }],
  [400, { errcode: 'M_NEW' }, { outcome: 'unexplained' }],
  [502, {}, { outcome: 'unknown' }],
])('what %i %j means', (status, answer, expected) => {
  const failure = new MatrixError(status, { ...answer, error: 'private words' }, '7');
  expect(failure).toMatchObject(expected);
  expect(failure.message).not.toContain('private words');
});

test.each([
  ['❤️', {}, '❤️'],
  ['👩‍👩‍👧', {}, '👩‍👩‍👧'],
  ['mxc://a.test/b', { shortcode: ':party:' }, ':party:'],
  ['mxc://a.test/b', {}, ':emoji:'],
  ['me too!', {}, ':me_too_:'],
  ['42', {}, ':42:'],
])('the reaction %s', (key, content, expected) => {
  expect(readEmoji(key, content)).toBe(expected);
});

test('a file without a caption has no text, and a place becomes a link', () => {
  const voice = { msgtype: 'm.audio', body: 'a.ogg', url: 'mxc://a.test/b', 'org.matrix.msc3245.voice': {} };
  expect(readContent({ ...voice, info: { duration: 2400, size: -1 } })).toMatchObject({
    text: { text: '' },
    files: [{ name: 'a.ogg', kind: 'voice', seconds: 2, size: undefined }],
  });
  const place = readContent({ msgtype: 'm.location', body: 'Here', geo_uri: 'geo:51.5,-0.12;u=3' });
  expect(place.text.text).toBe('📍 Here https://www.openstreetmap.org/?mlat=51.5&mlon=-0.12');
});

test('the plain body shows where links lead, except inside a spoiler', () => {
  const text = concat(link('open', 'https://a.test/'), ' ', styled('spoiler', link('shut', 'https://b.test/')));
  expect(messageContent({ text, files: [] }, false).body).toBe('open (https://a.test/) ▒▒▒▒');
});
