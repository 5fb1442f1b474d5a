import { Readable } from 'node:stream';
import { RESTJSONErrorCodes } from 'discord.js';
import { expect, test } from 'vitest';
import { attemptOf, create, postOf } from './in-process.js';

const failureOf = (call) =>
  call.then(
    () => undefined,
    ({ outcome, extra }) => [outcome, extra].filter(Boolean).join(' '),
  );
const invalid = (field) => ({ status: 400, code: 50035, errors: { [field]: { _errors: [] } } });
const file = { name: 'a.txt', kind: 'file', size: 1, open: () => Readable.from([Buffer.from('a')]) };

test('of all the codes that Discord lists, only those about the message itself make a dead letter', async () => {
  const { adapter, discord, chat } = await create();
  const dead = [];
  for (const code of Object.values(RESTJSONErrorCodes).filter(Number.isInteger)) {
    discord.fault = ({ action }) => action === 'post' && { status: 400, code };
    if ((await failureOf(adapter.send(postOf(chat, 'hello'), attemptOf()))) === 'refused') dead.push(code);
  }

  expect(dead).toEqual([10008, 50005, 50006, 50021, 200000, 240000]);
});

test.each([
  [{ status: 403, code: 987654 }, 'unexplained'],
  [{ status: 400 }, 'unexplained'],
  [invalid('novelty'), 'unexplained'],
  [invalid('content'), 'refused'],
  [invalid('message_reference'), 'refused reply'],
  [{ status: 403, code: 160002 }, 'refused reply'],
  [{ status: 413 }, 'refused files'],
  [{ status: 403, code: 400001 }, 'refused files'],
  [{ status: 403, code: 50007 }, 'paused'],
  [{ status: 403, code: 40333 }, 'retry'],
  [{ status: 400, code: 20016 }, 'wait'],
])('%o is %s', async (fault, expected) => {
  const { adapter, discord, chat } = await create();
  discord.fault = ({ action }) => action === 'post' && fault;

  expect(await failureOf(adapter.send(postOf(chat, 'hello'), attemptOf()))).toBe(expected);
});

test.each([
  [['attachFiles'], false, 'refused files'],
  [['attachFiles', 'sendMessages'], false, 'paused'],
  [['sendInThreads'], true, 'refused thread'],
  [['sendInThreads', 'sendMessages'], true, 'paused'],
])('without %s (in a thread: %s), a post with a file is %s', async (denied, inThread, expected) => {
  const { adapter, discord, chat } = await create();
  discord.deny(chat, ...denied);
  const thread = inThread ? discord.addChannel({ parent: chat }) : undefined;

  expect(await failureOf(adapter.send(postOf(chat, 'look', { thread, files: [file] }), attemptOf()))).toBe(expected);
});

test('a chat that is paused for a permission names it', async () => {
  const { adapter, discord, chat } = await create();
  discord.deny(chat, 'sendMessages');

  await expect(adapter.send(postOf(chat, 'hello'), attemptOf())).rejects.toThrow('Allow it Send Messages there');
});

test('500 channels that lose access are asked again only within a budget, which leaves a healthy one alone', async () => {
  const { adapter, discord, chats } = await create(undefined, { rooms: 501 });
  const [healthy, ...lost] = chats;
  for (const chat of lost) discord.channel(chat).denied = ['viewChannel'];
  const started = Date.now();
  const outcomes = new Set();
  for (let round = 0; round < 20; round++) {
    for (const chat of lost) outcomes.add(await failureOf(adapter.send(postOf(chat, 'hello'), attemptOf())));
  }
  await adapter.send(postOf(healthy, 'still here'), attemptOf());

  const refused = discord.requests.filter(({ status }) => status === 403).length;
  expect(refused).toBeLessThanOrEqual(600 + (Date.now() - started) / 1000);
  expect([...outcomes]).toEqual(['paused']);
  expect(discord.texts(healthy)).toEqual(['still here']);
});

test('answers of 429 come out of the same budget', async () => {
  const { adapter, discord, chat } = await create();
  discord.fault = ({ action }) => action === 'post' && { status: 429, retryAfter: 0.001 };
  const started = Date.now();
  for (let count = 0; count < 2000; count++) await failureOf(adapter.send(postOf(chat, 'hello'), attemptOf()));

  const limited = discord.requests.filter(({ status }) => status === 429).length;
  expect(limited).toBeLessThanOrEqual(1501 + (1.5 * (Date.now() - started)) / 1000);
});

test('a post is measured and written in the form that it is marked for', async () => {
  const { adapter, discord, chat } = await create();
  const author = { name: 'Dana', network: 'IRC' };
  const lengths = [];
  for (const marks of [{}, { asBot: true }, { asBot: true, plain: true }]) {
    const post = postOf(chat, 'hello', { author, ...marks });
    lengths.push(adapter.measure(post));
    await adapter.send(post, attemptOf());
  }

  expect(discord.texts(chat)).toEqual(['hello', '**Dana (IRC)**: hello', 'Dana (IRC): hello']);
  expect(lengths).toEqual(discord.texts(chat).map(({ length }) => length));
});

test('a forum gets its main post without Read Message History', async () => {
  const { adapter, discord } = await create();
  const forum = discord.addChannel({ type: 15, denied: ['readHistory'] });
  await adapter.send(postOf(forum, 'hello'), attemptOf());

  expect(discord.threadsOf(forum).map(({ history }) => history.at(-1).content)).toEqual(['hello']);
});

test('a missing permission that only an extra needs is named, and costs only that extra', async () => {
  const { adapter, discord, chat } = await create();
  const replyTo = { id: discord.say(chat, 'question').id, quote: { text: 'question', spans: [] } };
  const files = [{ name: 'a.txt', kind: 'file', size: 1, open: () => [Buffer.from('a')] }];
  const refusalOf = (extra) => adapter.send(postOf(chat, 'hello', extra), attemptOf()).catch((error) => error);
  const denial = { status: 403, body: { code: 50013, message: 'Missing Permissions' } };
  discord.deny(chat, 'readHistory');
  discord.fault = ({ action }) => action === 'post' && denial;
  expect(await refusalOf({ replyTo })).toMatchObject({ extra: 'reply', message: expect.stringContaining('History') });
  expect(await refusalOf({ files })).toMatchObject({
    outcome: 'paused',
    message: expect.stringContaining('timed out'),
  });

  discord.fault = ({ action }) => (action === 'post' ? denial : action === 'guild' && { status: 404 });
  expect(await refusalOf({ files })).toMatchObject({ extra: 'files', message: expect.stringContaining('Attach') });
});
