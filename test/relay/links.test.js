import { afterAll, beforeAll, beforeEach, describe, expect, test } from 'vitest';
import { audienceOf } from '../../src/relay/inbound/audience.ts';
import { Links, messageName, tracesOf } from '../../src/relay/links/links.ts';
import { messageKey } from '../../src/relay/links/records.ts';
import { upgradeLinks } from '../../src/relay/links/upgrade.ts';
import { Sealer } from '../../src/store/sealer.ts';
import { Store } from '../../src/store/store.ts';
import { startRedis } from '../support/redis.js';

const DAY_MS = 86_400_000;
const PREFIX = '{test}:';
const [HOME, AWAY] = ['telegram:-100', 'matrix:!room:example.org'];
const log = { info() {} };

const originOf = (id, more) => ({
  ...{ chat: HOME, id, user: 'telegram:7', rooms: ['ops'], excerpt: `text ${id}`, digest: 'digest' },
  author: { name: 'Dana', network: 'Telegram' },
  ...more,
});

let redis, store, links;
beforeAll(async () => {
  redis = await startRedis([]);
  store = new Store(redis.client, PREFIX, new Sealer('test'), [1, 1]);
  links = new Links(store, 30 * DAY_MS);
});
beforeEach(() => redis.client.flushall());
afterAll(() => redis.close());

async function relay(id, origin = originOf(id), copies = { parts: [{ copy: { id: `$${id}` }, digest: '' }] }) {
  const [tx, message] = [store.begin(), messageName(HOME, id)];
  links.setOrigin(tx, message, origin);
  links.setCopies(tx, message, AWAY, copies);
  links.setAliases(tx, message, AWAY, [`$${id}`]);
  await tx.commit();
  return message;
}

async function isKnown(chat, id) {
  let known = true;
  const tx = store.begin();
  const note = () => (known = false);
  await tx.unless(tracesOf(chat, id), () => {}, note).commit();
  return known;
}

test.each([
  ['the usual message', {}, { parts: [{ copy: { id: '$1', memo: 'hook' }, digest: '' }] }],
  [
    'one with long numbers',
    { user: 'telegram:9999999999999999999' },
    { parts: [{ copy: { id: '1584034967065722881', memo: '01234567890' }, digest: '' }] },
  ],
  ['one without a user', { user: undefined }, { parts: [] }],
  [
    'one with everything',
    { user: 'telegram:a:b', author: { name: 'D', network: 'T', avatarUrl: 'https://a.test/' }, editedAt: 5 },
    { parts: [{ copy: { id: '$1', thread: 't' }, digest: 'd' }], without: ['files'] },
  ],
])("%s is found whole by its own id and by its copy's", async (_, more, copies) => {
  const origin = originOf('1', more);
  const message = await relay('1', origin, copies);
  expect(await Promise.all([links.find(HOME, '1'), links.find(AWAY, '$1')])).toEqual(
    Array(2).fill({ message, origin }),
  );
  expect(await links.copies(message, AWAY)).toEqual(copies);
  expect(await Promise.all([isKnown(HOME, '1'), isKnown(AWAY, '$1'), isKnown(HOME, '$1')])).toEqual([
    true,
    true,
    false,
  ]);
});

test.each(['-100:68', '-100:068', '-100:12345678901', '-100:', '-101:68', '68', '1584034967065722881'])(
  'the id %s comes back as it was',
  async (id) => {
    const message = await relay(id);
    expect(await links.find(AWAY, `$${id}`)).toEqual({ message, origin: originOf(id) });
  },
);

test('an alias goes when its message has expired, and its neighbours stay', async () => {
  const ids = Array.from({ length: 600 }, (_, index) => String(index));
  const messages = await Promise.all(ids.map((id) => relay(id)));
  const hashes = await redis.client.keys(`${PREFIX}aliases:*`);
  expect(hashes.length).toBeLessThan(ids.length);
  await redis.client.del(messages.filter((_, index) => index % 2).map((message) => PREFIX + messageKey(message)));
  await links.tidy();
  expect(await Promise.all(ids.map((id) => isKnown(AWAY, `$${id}`)))).toEqual(ids.map((id) => id % 2 === 0));
});

// What the last release really wrote is opened in test/store/upgrade.
describe('the links of format 1', () => {
  const ids = Array.from({ length: 450 }, (_, index) => String(index));
  const reactions = [{ user: 'discord:1', emoji: '👍' }];

  beforeEach(async () => {
    const tx = store.begin();
    for (const id of ids) {
      const message = messageName(HOME, id);
      const key = `message:${message}`;
      tx.setField(key, 'origin', originOf(id)).setField(key, `reactions ${AWAY}`, reactions);
      tx.setField(key, `copies ${AWAY}`, { parts: [{ copy: { id: `$${id}` }, digest: 'd' }] });
      tx.call('PEXPIRE', key, 20 * DAY_MS).call('SET', `alias:${AWAY}:$${id}`, message, 'PX', 20 * DAY_MS);
    }
    const seen = `message:${messageName(HOME, 'command')}`;
    await tx.call('HSET', seen, 'seen', 1).call('PEXPIRE', seen, DAY_MS).commit();
  });

  async function expectAllMoved() {
    const expectMoved = async (id) => {
      const known = await links.find(AWAY, `$${id}`);
      expect(known).toEqual({ message: messageName(HOME, id), origin: originOf(id) });
      expect(await links.locate(known, AWAY)).toEqual({ id: `$${id}` });
      expect(await links.reactions(known.message, AWAY)).toEqual(reactions);
    };
    await Promise.all(ids.map(expectMoved));
    expect(await isKnown(HOME, 'command')).toBe(true);
    const keys = await redis.client.keys('*');
    const days = await Promise.all(keys.map(async (key) => Math.round((await redis.client.pttl(key)) / DAY_MS)));
    const kinds = new Set(keys.map((key, index) => `${key.split(':')[1]} ${Math.abs(days[index])}`));
    expect([...kinds].sort()).toEqual(['aliases 20', 'links-packed 0', 'm 1', 'm 20']);
  }

  test('are moved with the time that they have left, also by two daemons at once', async () => {
    await Promise.all([upgradeLinks(store, log), upgradeLinks(store, log)]);
    await expectAllMoved();
  });

  test.each([1, 3, 4, 6])('are all there when the move was cut short after %i commits', async (commits) => {
    const failing = new Store(redis.client, PREFIX, store.sealer, [1, 1]);
    failing.runScript = (...args) => (commits-- > 0 ? store.runScript(...args) : Promise.reject(new Error('killed')));
    await expect(upgradeLinks(failing, log)).rejects.toThrow('killed');
    await upgradeLinks(store, log);
    await expectAllMoved();
  });

  test("let a direct chat reply through whichever of a message's rooms it is in", async () => {
    const [tx, key] = [store.begin(), `message:${messageName(HOME, '7')}`];
    await tx.setField(key, 'origin', originOf('7', { rooms: ['a', 'b'] })).commit();
    await upgradeLinks(store, log);
    const hearing = [{ name: 'b', ignore: { users: [], patterns: [] } }];
    const reply = { chat: AWAY, direct: true, about: [await links.find(AWAY, '$7')] };
    expect(audienceOf({ hearing: () => hearing }, reply)).toEqual(hearing);
  });

  test('do not replace what was written since', async () => {
    const deleted = originOf('7', { excerpt: '', deleted: true });
    const message = await relay('7', deleted);
    await upgradeLinks(store, log);
    expect(await links.origin(message)).toEqual(deleted);
  });
});
