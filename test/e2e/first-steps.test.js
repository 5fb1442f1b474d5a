import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { startDiscord } from '../fakes/discord.js';
import { startTelegram } from '../fakes/telegram.js';
import { createBridge } from '../support/bridge.js';
import { until } from '../support/wait.js';

test("the README's steps link a Discord channel and a Telegram group, with no file and no id typed", async () => {
  const [discord, telegram, bridge] = await Promise.all([startDiscord(), startTelegram(), createBridge()]);
  onTestFinished(async () => {
    await bridge.close();
    discord.close();
    telegram.close();
  });
  const [channel, group] = [discord.addChannel(), '-1001234'];
  rmSync(join(bridge.dir, 'saltbridge.yaml'));
  writeFileSync(join(bridge.dir, '.env'), `DISCORD_TOKEN=${discord.token}\nTELEGRAM_TOKEN=${telegram.token}\n`);
  Object.assign(bridge.env, {
    SALTBRIDGE_DISCORD_API_URL: discord.config.apiUrl,
    SALTBRIDGE_TELEGRAM_API_URL: telegram.config.apiUrl,
    SALTBRIDGE_HTTP_PORT: bridge.config.http.port,
    SALTBRIDGE_ADMIN_PORT: bridge.config.admin.port,
  });
  await bridge.start();
  await until(() => bridge.logs.filter(({ msg }) => msg === 'connected').length === 2);
  expect(await bridge.cli(['doctor'])).toMatchObject({ code: 0, stdout: expect.stringContaining('/oauth2/authorize') });

  const heard = (chat, pattern) => until(() => pattern.exec(discord.texts(chat).join('\n')));
  discord.say(channel, /!link lobby \w+/.exec(bridge.output)[0]);
  await heard(channel, /You are the admin/);
  telegram.addBot(group, { status: 'administrator' });
  await telegram.heard(group, '!pair');
  discord.say(channel, '!pair');
  const [pairing] = await heard(`@${discord.dana.id}`, /!pair [A-Z\d]{12}/);
  telegram.say(group, pairing);
  await telegram.heard(group, 'linked to lobby');

  discord.say(channel, 'hello, Telegram');
  await telegram.heard(group, 'hello, Telegram');
  telegram.say(group, 'hello, Discord');
  await heard(channel, /hello, Discord/);
  expect((await bridge.cli(['page'])).stdout).toContain(bridge.adminUrl);
});
