import { setTimeout as sleep } from 'node:timers/promises';
import { Failure, plain } from 'saltbridge/adapter';
import { conformanceTests } from 'saltbridge/adapter/testing';
import { describe, expect, test } from 'vitest';
import discordPlugin from '../../adapters/discord/index.ts';
import ircPlugin from '../../adapters/irc/index.ts';
import telegramPlugin from '../../adapters/telegram/index.ts';
import { startDiscord } from '../fakes/discord.js';
import { startTelegram } from '../fakes/telegram.js';
import { joinIrc, startIrcServer } from '../support/irc.js';

const onFake = (fake, chat) => ({
  settings: fake.config,
  chat,
  say: (text) => fake.say(chat, text),
  read: () => fake.texts(chat),
  close: () => fake.close(),
});

async function openDiscord() {
  const discord = await startDiscord({ limits: false });
  return onFake(discord, discord.addChannel());
}

async function openIrc() {
  const { settings, close, port } = await startIrcServer('ngircd');
  const ivy = await joinIrc({ port }, 'ivy', '#a');
  return { settings, chat: '#a', say: (text) => ivy.say('#a', text), read: () => ivy.texts('#a'), close };
}

// Matrix, which has two modes, is in test/adapters/matrix.
describe.each([
  ['Discord', discordPlugin, openDiscord],
  ['Telegram', telegramPlugin, async () => onFake(await startTelegram(), '-1001')],
  ['IRC', ircPlugin, openIrc],
])('%s', (_, plugin, open) => {
  for (const { name, run } of conformanceTests(plugin, open)) test.concurrent(name, run);
});

/** The suite for an adapter to a list in memory, which is correct but for its `flaw`. */
function suiteWith(flaw) {
  let posts, closed;
  const add = (text, own) => String(posts.push({ text, own }));
  const adapter = (context) => ({
    network: flaw === 'has no name' ? '' : 'List',
    capabilities: { textLimit: 100 },
    async listen({ accept, connected, signal }) {
      const mine = posts;
      connected();
      while (flaw === 'never stops' ? mine === posts && !closed : !signal.aborted) {
        const next = (await context.state.get('next')) ?? 0;
        const { text, own } = mine[next] ?? {};
        const heard = text && (!own || flaw === 'echoes');
        const event = { kind: 'message', chat: 'a', id: `${next}`, sender: { name: 'Al' }, time: Date.now() };
        if (text && flaw === 'acknowledges first') await context.state.set('next', next + 1);
        if (text) await accept(heard ? [{ ...event, text: plain(text) }] : [], { next: next + 1 });
        await sleep(5);
      }
    },
    async send({ text: { text } }) {
      if (closed) throw new Failure(flaw === 'gives up' ? 'refused' : 'retry', 'the list is closed');
      if (flaw === 'posts twice') add(text, true);
      return { id: add(flaw === 'cuts' ? text.slice(0, 50) : text, true) };
    },
    async delete({ id }) {
      if (posts[id - 1].text === ' ' && flaw === 'deletes only once') throw new Failure('refused', 'no such post');
      posts[id - 1].text = ' ';
    },
  });
  const open = () => {
    [posts, closed] = [[], false];
    return {
      settings: {},
      chat: 'a',
      say: add,
      read: () => posts.map(({ text }) => text),
      close: () => (closed = true),
    };
  };
  return conformanceTests({ settings: {}, create: (_, context) => adapter(context) }, open, { timeoutMs: 3000 });
}

describe('an adapter with one flaw', () => {
  test.concurrent.each([
    ['has no name', 'declares', 'name of its network'],
    ['posts twice', 'posts in order', 'once, in order'],
    ['cuts', 'posts the longest', 'the whole post'],
    ['echoes', 'hears', 'must not come back'],
    ['acknowledges first', 'offers', 'to be accepted'],
    ['never stops', 'stops', 'listen to end'],
    ['deletes only once', 'edits and deletes', 'gone already'],
    ['gives up', 'fails', 'An outage is not "refused"'],
  ])('fails if it %s', async (flaw, check, message) => {
    const run = (suite) => suite.find(({ name }) => name.startsWith(check)).run();
    await run(suiteWith('nothing'));
    await expect(run(suiteWith(flaw))).rejects.toThrow(message);
  });
});
