import { expect, test } from 'vitest';
import plugin from '../../../adapters/telegram/index.ts';
import { GROUP, setUp, telegramForTest } from './harness.js';

async function problems(options, changes, chats = [GROUP]) {
  const telegram = await telegramForTest(options);
  telegram.chat(GROUP, changes);
  const findings = await plugin.diagnose(telegram.config, chats);
  expect(telegram.requests.filter(({ method }) => !/^get(Me|WebhookInfo|Chat|ChatMember)$/.test(method))).toEqual([]);
  expect(JSON.stringify(findings)).not.toContain('secret');
  return findings.filter(({ level }) => level !== 'ok').map(({ level, text, fix }) => `${level}: ${text} → ${fix}`);
}

test('a sound set-up has no problems, privacy mode or not', async () => {
  expect(await problems({ privacy: true }, { topics: [16] }, [GROUP, `${GROUP}/16`, '555'])).toEqual([]);
  expect(await problems({}, { type: 'channel' })).toEqual([]);
});

test.each([
  [{ fault: () => ({ status: 401 }) }, {}, /^failure: .*token → .*BotFather/],
  [{ fault: () => 'drop' }, {}, /^failure: no answer.* → .*apiUrl/],
  [{ webhook: 'https://example.org/secret' }, {}, /^failure: .*webhook.* → .*deleteWebhook/],
  [{ privacy: true }, { status: 'member' }, /^failure: -100123: privacy mode.* → .*setprivacy/],
  [{}, { status: 'member' }, /^warning: .*reactions → .*administrator/],
  [{}, { status: 'kicked' }, /^failure: -100123: .*kicked.* → Add the bot/],
  [{}, { status: 'left' }, /^failure: .*not a member.* → Add the bot/],
  [{}, { status: 'unknown' }, /^failure: .*chat not found.* → .*check the id/],
  [{}, { status: 'restricted' }, /^failure: .*may not post → /],
  [{}, { status: 'member', permissions: { can_send_photos: false } }, /^warning: .*kind of file → /],
  [{}, { status: 'member', type: 'channel' }, /^failure: .*may not post → .*administrator/],
])('%j with a chat that is %j is named with its fix', async (options, changes, expected) => {
  expect((await problems(options, changes))[0]).toMatch(expected);
});

test('a topic in a group without topics is named', async () => {
  expect(await problems({}, {}, [`${GROUP}/16`])).toEqual([expect.stringMatching(/no topics → Write -100123 /)]);
});

test('privacy mode is named before there is any chat', async () => {
  expect(await problems({ privacy: true }, {}, [])).toEqual([expect.stringMatching(/^warning: .*privacy mode/)]);
});

test('an upgraded group is examined under its new id', async () => {
  const telegram = await telegramForTest();
  telegram.upgrade('-123', GROUP);
  telegram.chat(GROUP, { status: 'kicked' });
  expect((await plugin.diagnose(telegram.config, ['-123'])).at(-1).text).toMatch(/^-100123: .*kicked/);
});

test('an upgraded group that works is no problem, and a basic group that the bot has left is', async () => {
  const telegram = await telegramForTest();
  telegram.upgrade('-123', GROUP);
  telegram.chat('-456', { status: 'left' });
  const findings = await plugin.diagnose(telegram.config, ['-123', '-456']);
  expect(findings.filter(({ level }) => level !== 'ok')).toMatchObject([
    { text: expect.stringMatching(/^-456: .*not a member/) },
  ]);
});

test('a filesDir that is not there is named', async () => {
  const { config } = await telegramForTest();
  const findings = await plugin.diagnose({ ...config, filesDir: `${import.meta.dirname}/missing` }, []);
  expect(findings.at(-1)).toMatchObject({ level: 'failure', text: 'filesDir cannot be read (ENOENT)' });
});

test('a chat is described by its title, or by why the bot cannot be in it', async () => {
  const { adapter, attempt, telegram } = await setUp();
  const describe = (chat) => adapter.describeChat(chat, attempt.signal);
  telegram.chat(GROUP, { title: 'Ops' });
  telegram.upgrade('-123', GROUP);
  telegram.chat('-456', { status: 'kicked' });
  telegram.chat('-100404', { status: 'unknown' });
  expect(await Promise.all([GROUP, '-123', '555'].map(describe))).toEqual([
    { title: 'Ops' },
    { title: 'Ops' },
    { title: 'Tina' },
  ]);
  for (const [chat, cause] of [
    ['-456', /kicked/],
    ['-100404', /chat not found/],
    [`${GROUP}/16`, /no topics/],
  ]) {
    await expect(describe(chat)).rejects.toMatchObject({ outcome: 'paused', message: expect.stringMatching(cause) });
  }
});

test.each(['555', '-123', '-1001234567890', '-1001234567890/16'])('%s is a chat id', (chat) => {
  expect(plugin.checkChat(chat)).toBeUndefined();
});

test.each([
  ['@ops', /^"@ops" is a name; a numeric chat id is needed/],
  ['https://t.me/c/123/16', /is a link/],
  ['-100123/1', /General.*Write -100123 /],
  ['100123/16', /minus sign/],
  ['-100123_16', /not a Telegram chat id/],
  ['', /not a Telegram chat id/],
])('%j is refused with advice', (chat, advice) => {
  expect(plugin.checkChat(chat)).toMatch(advice);
});
