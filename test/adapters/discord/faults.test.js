import { describe, expect, test } from 'vitest';
import { until } from '../../support/wait.js';
import { editOf, numbered, useBridge } from './setup.js';

const rig = useBridge({ rooms: 35 });

const sayAll = (chat, texts) => rig.emit(...texts.map((text) => rig.probe.message(chat, text)));
const words = (chat) => rig.discord.texts(chat).map((text) => text.replace('**Dana (Probe)**: ', ''));

describe.each([['through a webhook'], ['as the bot', 'manageWebhooks']])('%s', (_, ...denied) => {
  test.each([
    ['lost answers', 'lose'],
    ['connections that drop first', 'drop'],
    ['a 502 without a post', { status: 502 }],
    ['a 500 after the post', { status: 500, acted: true }],
  ])('equal texts are neither lost nor doubled by %s', async (_, fault) => {
    const chat = rig.room();
    rig.discord.channel(chat).denied = denied;
    rig.discord.say(chat, 'ok');
    const faults = [fault, undefined, fault];
    rig.discord.fault = ({ action }) => {
      // As after an outage that outlasts Discord's memory for nonces.
      rig.discord.nonces.clear();
      return action === 'post' ? faults.shift() : undefined;
    };
    await sayAll(chat, ['ok', 'ok', 'ok', 'ok', 'end']);
    await rig.posted(chat, 'end');

    expect(words(chat)).toEqual(['ok', 'ok', 'ok', 'ok', 'end']);
  });
});

test('a post as the bot that is still on its way when it is tried again appears once', async () => {
  const chat = rig.room();
  rig.discord.deny(chat, 'manageWebhooks');
  let arrive;
  rig.discord.fault = (request) => {
    if (request.action !== 'post' || arrive) return undefined;
    // The sender has lost its connection, and Discord takes the request only after the backlog behind it.
    const late = new Promise((resolve) => (arrive = resolve));
    rig.discord.server.closeAllConnections();
    return late;
  };
  await sayAll(chat, numbered(12));
  await rig.posted(chat, 'm11');
  arrive();
  await until(() => rig.requests(chat, 'post')[0].status);

  expect(words(chat)).toEqual(numbered(12));
});

test('a post whose answer was lost is found behind pages of other messages, and can be edited', async () => {
  const chat = rig.room();
  rig.discord.fault = ({ action }) => {
    if (action !== 'post') return undefined;
    for (const text of numbered(230)) rig.discord.say(chat, text);
    rig.fail(chat, 'history', undefined, { status: 429, retryAfter: 0.05 });
    return 'lose';
  };
  await rig.emit(editOf(await rig.say(chat, 'needle'), 'thread'));
  await rig.posted(chat, 'thread');

  expect(rig.discord.texts(chat)).toEqual(['thread']);
});

test('a reply whose answer was lost is found although the message that it quotes has been edited', async () => {
  const chat = rig.room();
  const question = await rig.say(chat, 'at five?');
  await rig.posted(chat, 'at five?');
  rig.discord.fault = async ({ action }) => {
    if (action !== 'post') return undefined;
    rig.discord.fault = undefined;
    await rig.emit(editOf(question, 'at six?'));
    return 'lose';
  };
  await rig.say(chat, 'fine', { replyTo: { id: question.id } });
  await until(() => words(chat)[0] === 'at six?');

  expect(words(chat)).toHaveLength(2);
});

test.each([
  ['in headers and body', {}],
  ['in the body only', { bodyOnly: true }],
])('a 429 with its time %s is obeyed, in order', async (_, form) => {
  const chat = rig.room();
  rig.fail(chat, 'post', ...Array(4), { status: 429, retryAfter: 0.6, ...form });
  await sayAll(chat, numbered(30));
  await rig.posted(chat, 'm29');

  expect(words(chat)).toEqual(numbered(30));
  const posts = rig.requests(chat, 'post');
  expect(posts).toHaveLength(31);
  expect(posts[5].at - posts[4].at).toBeGreaterThanOrEqual(595);
});

test('a throttled channel does not delay another', async () => {
  const [throttled, free] = [rig.room(), rig.room()];
  rig.fail(throttled, 'post', { status: 429, retryAfter: 600 });
  await rig.say(throttled, 'stuck');
  await until(() => rig.requests(throttled, 'post')[0]?.status);
  await rig.say(free, 'moving');
  await rig.posted(free, 'moving');

  expect(rig.requests(throttled, 'post')).toHaveLength(1);
});

test('a global 429 holds back every channel', async () => {
  const [first, second] = [rig.room(), rig.room()];
  rig.fail(first, 'post', { status: 429, retryAfter: 1, global: true, bodyOnly: true });
  await rig.say(first, 'one');
  const limited = await until(() => rig.requests(first, 'post').find(({ status }) => status));
  await rig.say(second, 'two');
  await rig.posted(second, 'two');

  expect(rig.requests(second, 'post')[0].at - limited.at).toBeGreaterThanOrEqual(995);
});

test('a single 401 does not cost the bot its token', async () => {
  const chat = rig.room();
  rig.fail(chat, 'channel', { status: 401 });
  await rig.say(chat, 'still here');
  await rig.posted(chat, 'still here');

  expect(rig.requests(chat, 'channel').map(({ status }) => status)).toEqual([401, 200]);
});

test('a chat that the bot cannot see keeps its messages until it can', async () => {
  const chat = rig.room();
  rig.discord.channel(chat).denied = ['viewChannel'];
  await sayAll(chat, ['one', 'two']);
  await until(() => rig.bridge.output.includes('allow it View Channel'));
  rig.discord.channel(chat).denied = [];
  await rig.posted(chat, 'two');

  expect(words(chat)).toEqual(['one', 'two']);
});

test('a message that AutoMod blocks is set aside with its cause, and nothing secret is printed', async () => {
  const chat = rig.room();
  rig.fail(chat, 'post', { status: 400, code: 200000 });
  await sayAll(chat, ['confidential words', 'harmless']);
  await rig.posted(chat, 'harmless');

  expect(words(chat)).toEqual(['harmless']);
  const dead = JSON.stringify(await rig.bridge.json('dead', 'list'));
  expect(dead).toContain('AutoMod blocked it');
  expect(rig.bridge.output).not.toContain('confidential');
  for (const secret of [rig.discord.token, 'webhook-secret']) expect(rig.bridge.output + dead).not.toContain(secret);
});

test.each([40333, 40004, 40003, 987654])('a passing refusal with code %d loses nothing', async (code) => {
  const chat = rig.room();
  rig.fail(chat, 'post', ...Array(2).fill({ status: 403, code }));
  await sayAll(chat, numbered(20));
  await until(() => words(chat).length === 20);

  expect(words(chat)).toEqual(numbered(20));
});

test('in a server that requires 2FA the bot posts under its own name, and says why', async () => {
  const chat = rig.room();
  rig.discord.needs2fa = true;
  await sayAll(chat, ['one', 'two']);
  await rig.posted(chat, 'two');
  rig.discord.needs2fa = false;

  expect(rig.discord.texts(chat)).toEqual(['**Dana (Probe)**: one', '**Dana (Probe)**: two']);
  await until(() => rig.bridge.output.includes('two-factor'));
});

test('without Read Message History, a reaction becomes a line and a reply a quote', async () => {
  const chat = rig.room();
  rig.discord.deny(chat, 'readHistory', 'manageWebhooks');
  rig.discord.say(chat, 'ship it');
  const { id } = await rig.probe.heard(chat, 'ship it');
  await rig.emit({ kind: 'reaction', chat, id, emoji: '👍', added: true, sender: { id: 'dana', name: 'Dana' } });
  await rig.say(chat, 'done', { replyTo: { id } });
  await rig.posted(chat, 'done');

  expect(rig.discord.texts(chat)).toEqual([expect.stringContaining('👍'), expect.stringMatching(/> .*ship it\ndone$/)]);
});

test('without Attach Files the text arrives, with a note for the file', async () => {
  const chat = rig.room();
  rig.discord.deny(chat, 'attachFiles', 'manageWebhooks');
  await rig.say(chat, 'the film', { files: [{ ref: 'reel', name: 'film.mp4', kind: 'video' }] });

  expect((await rig.posted(chat, 'the film')).content).toContain('film.mp4');
});

test('a slash command in a paused channel is answered', async () => {
  const chat = rig.room();
  rig.discord.deny(chat, 'sendMessages', 'manageWebhooks');
  await rig.say(chat, 'stuck');
  await until(() => rig.requests(chat, 'post')[0]?.status === 403);
  const { answers } = rig.discord.slash(chat, 'ping');

  expect((await until(() => answers[0])).content).toBe('pong');
});
