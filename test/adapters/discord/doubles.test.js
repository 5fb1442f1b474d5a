// The bot's nonce prevents a double only while it stays the same, so a post that may be there must not change its form.
import { expect, test } from 'vitest';
import { until } from '../../support/wait.js';
import { numbered, useBridge } from './setup.js';

const LIMITED = { status: 429, retryAfter: 0.1 };
const rig = useBridge({ rooms: 3, prepare: ({ config }) => (config.relay.merge = true) });

/** Twelve messages wait in a channel without a webhook, whose requests get these answers. Resolves to its posts. */
async function backlog(answers) {
  const chat = rig.room();
  rig.discord.deny(chat, 'manageWebhooks');
  await rig.say(chat, 'first');
  await rig.posted(chat, 'first');
  let queued = false;
  rig.discord.fault = async ({ action }) => (await until(() => queued)) && answers[action]?.shift();
  await rig.emit(...numbered(12).map((text) => rig.probe.message(chat, text)));
  queued = true;
  await rig.posted(chat, 'm11');
  await rig.say(chat, 'last');
  await rig.posted(chat, 'last');
  expect(Object.values(answers).flat()).toEqual([]);
  return rig.discord.texts(chat).flatMap((text) => text.match(/m\d+/g)?.join(' ') ?? []);
}

const ONCE = ['m0', numbered(12).slice(1).join(' ')];

test('a post that arrived, though its answer said otherwise, is not merged with those behind it', async () => {
  expect(await backlog({ post: [{ ...LIMITED, acted: true }] })).toEqual(ONCE);
});

test('nor is one whose answer was lost', async () => {
  expect(await backlog({ post: ['lose'] })).toEqual(ONCE);
});

test('a merged post whose answer was lost stays whole when the search for it is refused', async () => {
  const answers = { post: [LIMITED, undefined, 'lose'], history: [{ status: 404, code: 10_008 }] };
  expect(await backlog(answers)).toEqual(ONCE);
});
