import { mkdirSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { describe, expect, onTestFinished, test } from 'vitest';
import plugin from '../../../adapters/telegram/index.ts';
import { PROXY_KINDS, startProxy } from '../../support/proxies.js';
import { until } from '../../support/wait.js';
import { GROUP, failureOf, file, listening, setUp, telegramForTest } from './harness.js';

const download = ({ adapter, attempt }, attachment) => adapter.download(attachment, attempt.signal).then(text);

test('a file that the server cannot fetch just now is tried again, and one that it never had is not', async () => {
  const rig = await setUp();
  rig.telegram.files.set('slow', undefined);
  await expect(download(rig, { ref: 'slow' })).rejects.toMatchObject({ outcome: 'retry' });
  await expect(download(rig, { ref: 'none' })).rejects.toMatchObject({
    outcome: 'refused',
    message: 'Telegram no longer has it',
  });
});

test('the picture of a user or a channel costs no request until it is fetched, and gets one try', async () => {
  const rig = await listening();
  const { telegram } = rig;
  telegram.pictures.set(7, telegram.file('face')).set(-100777, telegram.file('logo'));
  for (const id of [7, 7, 8]) telegram.say(GROUP, 'hi', { from: { id, first_name: 'Kim' }, date: 1000 });
  telegram.say(GROUP, 'hi', { sender_chat: { id: -100777, title: 'News' } });
  const [kim, again, faceless, channel] = (await rig.received(4)).map(({ sender }) => sender.avatar);
  expect(telegram.requests.filter(({ method }) => /Photos|getChat|getFile/.test(method))).toEqual([]);
  expect([again.key === kim.key, faceless.key === kim.key]).toEqual([true, false]);
  expect(JSON.stringify(rig.events)).not.toContain('secret');
  expect([await download(rig, kim), await download(rig, channel)]).toEqual(['face', 'logo']);
  await expect(download(rig, faceless)).rejects.toMatchObject({ outcome: 'refused' });
  telegram.fault = ({ method }) => method === 'getFile' && { status: 502 };
  await expect(download(rig, kim)).rejects.toMatchObject({ outcome: 'refused' });
});

describe("a server of one's own", () => {
  async function selfHosted(local, settings) {
    const top = mkdtempSync(join(tmpdir(), 'saltbridge-test-'));
    onTestFinished(() => rmSync(top, { recursive: true }));
    const dir = join(top, 'server');
    mkdirSync(dir);
    const telegram = await telegramForTest({ selfHosted: { dir, local } });
    return Object.assign(await setUp({ telegram, settings: settings ?? { filesDir: dir } }), { dir });
  }

  test.each([true, false])('has its files read from its folder, when --local is %s', async (local) => {
    const rig = await selfHosted(local);
    expect(await download(rig, { ref: rig.telegram.file('pixels').file_id, size: 30e6 })).toBe('pixels');
    expect(rig.calls('download')).toEqual([]);
  });

  test('has no path read without filesDir, and the operator is told what to set', async () => {
    const rig = await selfHosted(true, {});
    await expect(download(rig, { ref: rig.telegram.file('pixels').file_id })).rejects.toMatchObject({
      outcome: 'refused',
    });
    expect(rig.warnings).toEqual([expect.stringContaining('Set filesDir')]);
  });

  test('cannot name anything but a file within that folder', async () => {
    const rig = await selfHosted(true);
    const { dir, telegram } = rig;
    const outside = `${dir}-other`;
    mkdirSync(outside);
    writeFileSync(join(outside, 'notes'), 'not for chat');
    symlinkSync(outside, join(dir, 'folder-link'));
    symlinkSync(join(outside, 'notes'), join(dir, 'file-link'));
    mkdirSync(join(dir, telegram.token));
    for (const file_path of [
      `${outside}/notes`,
      `${dir}/../server-other/notes`,
      '../../server-other/notes',
      `${dir}/folder-link/notes`,
      `${dir}/file-link`,
      `${dir}/${telegram.token}`,
      `${dir}/${telegram.token}/missing`,
    ]) {
      telegram.fault = () => ({ status: 200, body: JSON.stringify({ ok: true, result: { file_path } }) });
      const failure = await failureOf(download(rig, { ref: 'any' }));
      expect(failure.outcome, file_path).toBe('refused');
      expect(`${failure.message} ${rig.warnings}`).not.toContain('secret');
    }
  });
});

test.each(PROXY_KINDS)(
  'everything goes through a real %s proxy, and nothing without it',
  { timeout: 300_000 },
  async (kind) => {
    const proxy = await startProxy(kind, { user: 'bridge', password: 'hunter2' });
    onTestFinished(() => proxy.close());
    const telegram = await telegramForTest();
    let connections = 0;
    telegram.server.on('connection', () => connections++);
    const settings = { proxy: proxy.url };
    const rig = await listening({ telegram, settings });
    telegram.say(GROUP, { document: telegram.file('minutes') });
    expect(await download(rig, (await rig.received(1))[0].files[0])).toBe('minutes');
    await rig.send('thanks', { files: [file('file', 'a.txt')] });
    expect(telegram.texts(GROUP)).toEqual(['thanks']);
    await until(() => proxy.targets().length === connections);
    rig.stop();

    await proxy.stop();
    const cut = await setUp({ telegram, settings });
    const named = `the proxy 127.0.0.1:${proxy.port} cannot be reached (ECONNREFUSED)`;
    await expect(cut.send('hi')).rejects.toMatchObject({ outcome: 'retry', message: named });
    await expect(download(cut, { ref: 'file-1' })).rejects.toMatchObject({ outcome: 'retry', message: named });
    expect(await plugin.diagnose({ ...telegram.config, ...settings }, [])).toMatchObject([{ text: named }]);
  },
);
