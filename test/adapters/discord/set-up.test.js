import { describe, expect, onTestFinished, test } from 'vitest';
import { Cdn } from '../../../adapters/discord/cdn.ts';
import { identifyDelay } from '../../../adapters/discord/inbound/gateway.ts';
import plugin from '../../../adapters/discord/index.ts';
import { PERMISSIONS, startDiscord } from '../../fakes/discord.js';
import { startBridge } from '../../support/bridge.js';
import { startProbe } from '../../support/probe.js';
import { until } from '../../support/wait.js';
import { numbered } from './setup.js';

async function fake(options) {
  const discord = await startDiscord(options);
  onTestFinished(() => discord.close());
  return discord;
}

async function bridgeWith(config) {
  const bridge = await startBridge(config);
  onTestFinished(() => bridge.close());
  return bridge;
}

const problems = (findings) => findings.filter(({ level }) => level !== 'ok');

describe('diagnose', () => {
  test('finds nothing wrong with a good set-up, changes nothing, and gives the invite link', async () => {
    const discord = await fake();
    const parent = discord.addChannel();
    const findings = await plugin.diagnose(discord.config, [
      parent,
      discord.addChannel({ parent }),
      discord.addChannel({ type: 15 }),
      '@1',
    ]);

    expect(problems(findings)).toEqual([]);
    expect(discord.requests.filter(({ method }) => method !== 'GET')).toEqual([]);
    const { searchParams } = new URL(/https:\S+/.exec(findings.map(({ text }) => text).join(' '))[0]);
    const needed =
      Object.values(PERMISSIONS).reduce((all, bit) => all | bit) ^
      PERMISSIONS.manageMessages ^
      PERMISSIONS.createThreads;
    expect(Object.fromEntries(searchParams)).toEqual({
      client_id: discord.applicationId,
      scope: 'bot applications.commands',
      permissions: String(needed),
    });
  });

  test('names 2FA as the reason why the bot has no webhook', async () => {
    const discord = await fake({ needs2fa: true });

    expect(problems(await plugin.diagnose(discord.config, [discord.addChannel()]))).toEqual([
      { level: 'warning', text: expect.stringMatching(/bot's name.*two-factor/), fix: expect.stringMatching(/owns/) },
    ]);
  });

  test('accepts a token and an address as people paste them', async () => {
    const { config } = await fake();
    const pasted = { token: ` Bot ${config.token}\r\n`, apiUrl: `${config.apiUrl}/v10/` };

    expect(problems(await plugin.diagnose(pasted, []))).toEqual([]);
  });

  test('names a wrong token, without printing it', async () => {
    const findings = await plugin.diagnose({ ...(await fake()).config, token: 'mistyped-secret' }, ['1']);

    expect(findings).toEqual([
      { level: 'failure', text: expect.stringMatching(/token/), fix: expect.stringMatching(/Reset/) },
    ]);
    expect(JSON.stringify(findings)).not.toContain('mistyped');
  });

  test('names a missing intent and what is wrong with each channel, with the fix', async () => {
    const discord = await fake({ contentIntent: false });
    const parent = discord.addChannel({ denied: ['sendInThreads', 'manageWebhooks'] });
    const chats = [
      '123456789012345678',
      discord.addChannel({ denied: ['viewChannel'] }),
      discord.addChannel({ type: 4 }),
      discord.addChannel({ denied: ['readHistory'] }),
      discord.addChannel({ parent }),
    ];
    const found = problems(await plugin.diagnose(discord.config, chats));

    expect(found.map(({ level, text, fix }) => `${level}: ${text}; ${fix}`)).toEqual(
      [
        /^failure: .*Message Content intent; .*Privileged Gateway Intents/,
        /^failure: .*no such channel; Check its id/,
        /^failure: .*cannot see .*; .*View Channel/,
        /^failure: .*cannot be bridged; .*forum/,
        /^failure: .*lacks Read Message History; Allow/,
        /^failure: .*lacks Send Messages in Threads; Allow/,
        /^warning: .*lacks Manage Webhooks.*; Allow/,
      ].map((pattern) => expect.stringMatching(pattern)),
    );
  });
});

test('a chat must be an id, not a name', () => {
  for (const chat of ['912345678901234567', '@912345678901234567']) expect(plugin.checkChat(chat)).toBeUndefined();
  for (const chat of ['#general', '@dana', '1/2', '', '../users']) expect(plugin.checkChat(chat)).toContain('!id');
});

test.each([
  ['https://discord.com/api', 'https://cdn.discordapp.com/attachments/1/2/a.png', true],
  ['https://discord.com/api', 'https://media.discordapp.net/stickers/1.gif', true],
  ['https://discord.com/api', 'https://images-ext-1.discordapp.net/external/a/b.png', true],
  ['http://127.0.0.1:9000/api', 'https://images-ext-1.discordapp.net/external/a/b.png', false],
  ['https://discord.com/api', 'http://cdn.discordapp.com/a.png', false],
  ['https://discord.com/api', 'https://cdn.discordapp.com.example.org/a.png', false],
  ['https://discord.com/api', 'https://cdn.discordapp.com@example.org/a.png', false],
  ['https://discord.com/api', 'not an address', false],
  ['http://127.0.0.1:9000/api', 'http://127.0.0.1:9000/a.png', true],
  ['http://127.0.0.1:9000/api', 'http://127.0.0.1:9001/a.png', false],
  ['http://127.0.0.1:9000/api', 'https://cdn.discordapp.com/a.png', false],
])('with the API at %s, fetching %s is allowed: %s', (apiUrl, url, allowed) => {
  expect(new Cdn(undefined, apiUrl).allows(url)).toBe(allowed);
});

test('a connection that fails all day never uses up the sessions that Discord allows', () => {
  let remaining = 1000;
  for (let left = 86_400_000; left > 0; remaining--) {
    left -= 5000 + identifyDelay({ total: 1000, remaining, reset_after: left });
  }

  expect(remaining).toBeGreaterThan(0);
  expect(identifyDelay({ total: 1000, remaining: 900, reset_after: 86_400_000 })).toBe(0);
});

test('a wrong token and a missing intent each give one message, and the bot connects once that is fixed', async () => {
  const discord = await fake({ contentIntent: false });
  const adapters = { discord: discord.config, other: { ...discord.config, type: 'discord', token: 'mistyped-secret' } };
  const bridge = await bridgeWith({ adapters });
  const errors = (adapter) => bridge.logs.filter((line) => line.adapter === adapter && /token|intent/.test(line.msg));
  await until(() => errors('discord').length > 0 && errors('other').length > 0);
  discord.contentIntent = true;
  await until(() => discord.connected);

  expect(errors('discord')).toMatchObject([{ msg: expect.stringMatching(/Message Content.*developer portal/) }]);
  expect(errors('other')).toMatchObject([{ msg: expect.stringMatching(/token.*Reset it/) }]);
  expect(bridge.output).not.toContain('mistyped');
  expect(await bridge.stop()).toBe(0);
});

test("a burst stays within Discord's rate limits", async () => {
  const [discord, probe] = [await fake(), await startProbe()];
  onTestFinished(() => probe.close());
  const chat = discord.addChannel();
  const bridge = await bridgeWith({
    adapters: { discord: discord.config, probe: probe.config },
    relay: { merge: false },
    rooms: { lobby: { members: [`discord:${chat}`, 'probe:far'] } },
  });
  await probe.emit(bridge, ...numbered(8).map((text) => probe.message('far', text)));
  await until(() => discord.posts(chat).length === 8);

  expect(discord.texts(chat)).toEqual(numbered(8));
  expect(discord.requests.filter(({ status }) => status === 429)).toEqual([]);
});
