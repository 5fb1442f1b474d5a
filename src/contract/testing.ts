// `saltbridge/adapter/testing`: checks that an adapter keeps the contract. It needs no Redis and no daemon.
import assert from 'node:assert/strict';
import type { Fields } from '../config/fields.js';
import { plain } from '../text/rich-text.js';
import type { AdapterPlugin } from './adapter.js';
import type { MessageEvent } from './events.js';
import { isFailure } from './failure.js';
import { signed } from './post.js';
import { Rig, unique } from './testing-rig.js';

/** A server for one test, real or fake, with one chat that the bridge may use. */
export interface TestNetwork {
  /** What would stand under `adapters.NAME`. */
  settings: object;
  /** The chat's id, without the adapter's name. */
  chat: string;
  /** Somebody other than the bridge writes in the chat. */
  say(text: string): unknown;
  /** The texts that are in the chat now, oldest first. */
  read(): string[] | Promise<string[]>;
  /** Makes the server unreachable. It is called once, at the end of the test or before. */
  close(): unknown;
}

export interface ConformanceTest {
  name: string;
  /** Rejects with an error that says which rule was broken. */
  run: () => Promise<void>;
}

type Check = (rig: Rig, network: TestNetwork, plugin: AdapterPlugin) => Promise<void> | void;

const CHECKS: Record<string, Check> = {
  'declares what the core needs'({ adapter }, { chat }, plugin) {
    const { network, capabilities } = adapter;
    assert.ok(typeof network === 'string' && network !== '', 'The adapter needs the name of its network.');
    assert.ok(capabilities.textLimit > 0, 'capabilities.textLimit must be above 0.');
    assert.ok(!capabilities.sendsOnListener || !!adapter.listen, 'sendsOnListener needs listen.');
    assert.ok(!capabilities.moderation || !!adapter.delete, 'moderation needs delete.');
    assert.equal(plugin.normaliseId?.(chat) ?? chat, chat, 'normaliseId must leave the id in an event as it is.');
    for (const { count, ms } of capabilities.pace?.(chat) ?? []) {
      assert.ok(count >= 1 && ms >= 0, 'A pace must let at least one call through.');
    }
  },

  async 'posts in order, each time with a new id'(rig, network) {
    const words = [unique(), unique(), unique()];
    const ids = new Set<string>();
    for (const word of words) ids.add((await rig.send(rig.post(word))).id);
    assert.equal(ids.size, words.length, 'Each post needs an id of its own.');
    await shows(rig, network, words[2]!);
    const found = (await network.read()).flatMap((text) => words.filter((word) => text.includes(word)));
    assert.deepEqual(found, words, 'Each post must arrive once, in order.');
  },

  async 'posts the longest text that it says will fit, whole'(rig, network) {
    const { adapter } = rig;
    const end = unique();
    const textOf = (length: number): string => `${'é'.repeat(length)} ${end}`;
    let [low, high] = [0, adapter.capabilities.textLimit - textOf(0).length];
    while (low < high) {
      const length = Math.ceil((low + high) / 2);
      const post = rig.post(textOf(length));
      if ((adapter.measure?.(post) ?? signed(post).text.length) <= adapter.capabilities.textLimit) low = length;
      else high = length - 1;
    }
    await rig.send(rig.post(textOf(low)));
    await shows(rig, network, textOf(low));
  },

  async 'hears messages in order, and not its own posts'(rig, network) {
    if (!rig.adapter.listen) return;
    const [own, first, second] = [unique(), `${unique()} é 日本 👍`, unique()];
    await rig.send(rig.post(own));
    await network.say(first);
    await network.say(second);
    const { chat, id, sender, time, text } = await hears(rig, second);
    const texts = rig.messages.map((message) => message.text.text);
    assert.ok(!texts.some((heard) => heard.includes(own)), "The bridge's own posts must not come back as messages.");
    assert.deepEqual(texts.slice(-2), [first, second], 'Messages must arrive unchanged and in order.');
    assert.equal(chat, network.chat, "An event's chat must be spelt as in the configuration.");
    assert.ok(typeof id === 'string' && typeof sender.name === 'string', "An id and a sender's name are strings.");
    assert.ok(Math.abs(Date.now() - time) < 3_600_000, "An event's time is in milliseconds since 1970.");
    assert.ok(Array.isArray(text.spans), 'A text needs its list of spans.');
  },

  async 'offers a message again, under the same id, after the store was away'(rig, network) {
    if (!rig.adapter.listen) return;
    await settleIn(rig, network);
    const word = unique();
    rig.storeIsUp = false;
    await network.say(word);
    const offered = await rig.until('the message to be offered to accept', () =>
      rig.turnedAway.find((event): event is MessageEvent => event.kind === 'message' && event.text.text === word),
    );
    rig.storeIsUp = true;
    assert.equal((await hears(rig, word)).id, offered.id, 'A message must keep its id.');
  },

  async 'stops listening when told to, and can start again'(rig, network) {
    if (!rig.adapter.listen) return;
    await settleIn(rig, network);
    await rig.stopListening();
    await rig.listen();
    const word = unique();
    await network.say(word);
    await hears(rig, word);
  },

  async 'edits and deletes its posts, if it says that it can'(rig, network) {
    const { adapter } = rig;
    const [post, changed] = [rig.post(unique()), unique()];
    const copy = await rig.send(post);
    if (adapter.edit) {
      await rig.call((attempt) => adapter.edit!(copy, { ...post, text: plain(changed) }, attempt));
      await shows(rig, network, changed);
    }
    if (!adapter.delete) return;
    const remove = (): Promise<void> => rig.call((attempt) => adapter.delete!(copy, post.chat, attempt));
    await remove();
    await rig.until('the post to be gone', async () => !(await network.read()).join().includes(post.text.text));
    await assert.doesNotReject(remove, 'delete must succeed when the message is gone already.');
  },

  async 'fails in a way that keeps the message while the network is away'(rig, network) {
    await network.close();
    const word = unique();
    const error: unknown = await rig.adapter.send(rig.post(word), rig.attempt()).then(
      () => assert.fail('send must not succeed unless the network has the post.'),
      (thrown: unknown) => thrown,
    );
    assert.ok(isFailure(error), 'send must throw a Failure. networkFailure() makes one.');
    assert.ok(['retry', 'unknown', 'wait'].includes(error.outcome), `An outage is not "${error.outcome}".`);
    assert.ok(!error.message.includes(word), "A failure must not hold the message's text.");
  },
};

/** Hand each to your test runner. `open` is called once for each. `timeoutMs` is how long any one step may take. */
export function conformanceTests<F extends Fields>(
  plugin: AdapterPlugin<F>,
  open: () => TestNetwork | Promise<TestNetwork>,
  { timeoutMs }: { timeoutMs?: number } = {},
): ConformanceTest[] {
  const untyped = plugin as AdapterPlugin;
  return Object.entries(CHECKS).map(([name, check]) => ({
    name,
    async run() {
      const network = closingOnce(await open());
      let rig: Rig | undefined;
      try {
        rig = new Rig(untyped, network.settings, [network.chat], timeoutMs);
        if (rig.adapter.listen) await rig.listen();
        await check(rig, network, untyped);
      } finally {
        rig?.close();
        await network.close();
      }
    },
  }));
}

function closingOnce(network: TestNetwork): TestNetwork {
  let closing: Promise<unknown> | undefined;
  return {
    settings: network.settings,
    chat: network.chat,
    say: (text) => network.say(text),
    read: () => network.read(),
    close: () => (closing ??= Promise.resolve(network.close())),
  };
}

/** An adapter may connect before it has joined the chat, and rightly leaves out what was said until then. */
async function settleIn(rig: Rig, network: TestNetwork): Promise<void> {
  await rig.send(rig.post(unique()));
  const word = unique();
  await network.say(word);
  await hears(rig, word);
}

async function shows(rig: Rig, network: TestNetwork, text: string): Promise<void> {
  await rig.until('the whole post to be in the chat', async () => (await network.read()).join().includes(text));
}

function hears(rig: Rig, text: string): Promise<MessageEvent> {
  return rig.until('the message to be accepted', () => rig.messages.find((message) => message.text.text === text));
}
