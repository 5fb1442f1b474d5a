import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { Stage } from '../chaos/stage.js';
import { until } from '../support/wait.js';

const KINDS = ['go', 'spec', 'v1'];

/** A Discord channel, a Telegram group and a Salty peer of each of `kinds`. */
function createRoom({ discord, salty }, name, group, kinds) {
  const channel = discord.addChannel();
  const peers = kinds.map((kind) => salty.peer(`${name}-${kind}`, { kind }));
  const members = [`discord:${channel}`, `telegram:${group}`, ...peers.map(({ chat }) => chat)];
  return { channel, group, peers, config: { [name]: { members } } };
}

/** The chats of a room, all in one form. */
function chatsOf({ discord, telegram }, { channel, group, peers }) {
  return [
    { name: 'discord', say: (text) => discord.say(channel, text), texts: () => discord.texts(channel) },
    { name: 'telegram', say: (text) => telegram.say(group, text), texts: () => telegram.texts(group) },
    ...peers.map((peer) => ({ name: peer.kind, say: (text) => peer.say(text), texts: () => peer.texts })),
  ];
}

/** Each chat speaks in turn. Every other chat must show exactly that, and nobody gets an echo. */
async function goRound(stage, chats, word) {
  const heard = (chat) => chat.texts().flatMap((text) => new RegExp(`${word} from \\w+$`).exec(text) ?? []);
  const others = (chat) => chats.filter((other) => other !== chat);
  for (const chat of chats) {
    const text = `${word} from ${chat.name}`;
    await chat.say(text);
    await until(() => others(chat).every((other) => heard(other).includes(text)));
  }
  await until(() => stage.isIdle());
  for (const chat of chats) expect(heard(chat)).toEqual(others(chat).map(({ name }) => `${word} from ${name}`));
}

describe('one daemon', () => {
  let stage, calling, called, talk;

  beforeAll(async () => {
    stage = await Stage.open();
    calling = createRoom(stage, 'calling', '-1001', KINDS);
    called = createRoom(stage, 'called', '-1002', KINDS);
    talk = createRoom(stage, 'talk', '-1003', ['spec']);
    // A v1 client that has never written cannot be told from one that has yet to accept.
    const peers = { 'called-v1@salty.test': { protocol: 'v1' } };
    await stage.start(1, { rooms: { ...calling.config, ...called.config, ...talk.config }, peers });
  });
  afterAll(() => stage.close());

  const protocolsOf = ({ peers }) => peers.map(({ messages }) => [...new Set(messages.map((it) => it.protocol))]);
  const sessionsOf = ({ peers }) => peers.map((peer) => peer.session()?.id);

  test('everybody hears everybody when the Salty peers offer first', async () => {
    const [go, spec, v1] = calling.peers;
    for (const peer of [go, spec]) await peer.offer().then(() => peer.established());
    for (const peer of [v1, go, spec]) await peer.say('knock');
    await goRound(stage, chatsOf(stage, calling), 'hello');
    expect(protocolsOf(calling)).toEqual([['go'], ['spec'], ['v1']]);
  });

  test('everybody hears everybody when the bridge offers first', async () => {
    await goRound(stage, chatsOf(stage, called), 'hello');
    expect(protocolsOf(called)).toEqual([['go'], ['spec'], ['v1']]);
  });

  test.each(['SIGTERM', 'SIGKILL'])('both rooms carry on in the same sessions after %s', async (signal) => {
    const rooms = [calling, called];
    await Promise.all(rooms.map((room) => goRound(stage, chatsOf(stage, room), `before ${signal}`)));
    const sessions = rooms.map(sessionsOf);
    await stage.daemons[0].restart(signal);
    await Promise.all(rooms.map((room) => goRound(stage, chatsOf(stage, room), `after ${signal}`)));
    expect(rooms.map(sessionsOf)).toEqual(sessions);
    expect(rooms.flatMap(({ peers }) => peers.flatMap(({ reusedKeys }) => reusedKeys))).toEqual([]);
  });

  test('formatting, a reply, an edit, a reaction, a file and a delete cross between the networks', async () => {
    const { discord, telegram } = stage;
    const { channel, group } = talk;
    const [reader] = talk.peers;
    const onDiscord = (text) => until(() => discord.posts(channel).find(({ content }) => content.includes(text)));

    const question = discord.say(channel, 'Lunch at **noon**?');
    const copy = await telegram.heard(group, 'Lunch');
    expect(copy.text).toBe('Dana (Discord): Lunch at noon?');
    expect(copy.entities).toContainEqual({ type: 'bold', offset: copy.text.indexOf('noon'), length: 4 });

    const entities = [{ type: 'italic', offset: 4, length: 5 }];
    const answer = telegram.say(group, 'Too early', { entities, reply_to_message: copy });
    const answerCopy = await onDiscord('early');
    expect(answerCopy.author.username).toBe('Tina (Telegram)');
    expect(answerCopy.content).toMatch(
      new RegExp(`^> .*Lunch at noon.*/${channel}/${question.id}.*\nToo [*_]early[*_]$`),
    );

    // A quote shows the words as they are when it is delivered.
    await reader.heard('early');
    discord.edit(question, 'Lunch at **one**?');
    await until(() => copy.text === 'Dana (Discord): Lunch at one?');

    telegram.react(copy, '👍');
    await until(() => discord.botReactions(question).includes('👍'));
    await reader.heard('👍');
    discord.react(answerCopy, '🔥');
    await until(() => answer.botReaction === '🔥');

    const menu = discord.attachment('menu.txt', 'soup', 'text/plain');
    discord.say(channel, 'The menu', { attachments: [menu], replyTo: answerCopy.id });
    const { document, reply_to_message: repliedTo } = await telegram.heard(group, 'The menu');
    expect([document.file_name, String(telegram.files.get(document.file_id))]).toEqual(['menu.txt', 'soup']);
    expect(repliedTo).toBe(answer);

    telegram.say(group, { caption: 'My order', document: telegram.file('bread', { file_name: 'order.txt' }) });
    const [order] = (await onDiscord('My order')).attachments;
    expect([order.filename, String(discord.contentOf(order))]).toEqual(['order.txt', 'bread']);

    await reader.heard('My order');
    discord.delete(question);
    await until(() => !telegram.posts(group).includes(copy));

    await reader.heard('deleted');
    expect(reader.texts).toEqual([
      'Dana (Discord): Lunch at **noon**?',
      'Tina (Telegram):\n> Dana (Discord): Lunch at noon?\nToo *early*',
      'Dana (Discord): (edited) Lunch at **one**?',
      'Tina (Telegram): (reacted 👍 to “Lunch at one?”)',
      'Dana (Discord): (reacted 🔥 to “Too early”)',
      'Dana (Discord):\n> Tina (Telegram): Too early\nThe menu\n📎 menu.txt (4 B)',
      'Tina (Telegram): My order\n📎 order.txt (5 B)',
      'Dana (Discord): (deleted a message)',
    ]);
  });
});

describe('two daemons on one Redis', () => {
  let stage, room;

  beforeAll(async () => {
    stage = await Stage.open();
    room = createRoom(stage, 'shared', '-1001', ['spec']);
    await stage.start(2, { rooms: room.config });
  });
  afterAll(() => stage.close());

  const ownersOf = (adapter) =>
    stage.daemons.filter(
      ({ running, logs }) => running && logs.some((it) => it.adapter === adapter && it.msg === 'connected'),
    );

  test('have one Telegram poll and one Discord gateway, and each is taken over after a SIGKILL', async ({
    annotate,
  }) => {
    const { discord, telegram } = stage;
    const chats = chatsOf(stage, room);
    await goRound(stage, chats, 'together');
    expect(discord.gateway.identifies).toBe(1);
    expect(telegram.requests.filter(({ status }) => status === 409)).toEqual([]);
    expect([ownersOf('discord').length, ownersOf('telegram').length]).toEqual([1, 1]);

    // One daemon may own both, or each may own one. The first to die is then started again, and takes over in its turn.
    const waiting = new Set(['discord', 'telegram']);
    while (waiting.size > 0) {
      for (const daemon of stage.daemons) if (!daemon.running) await daemon.start();
      const [victim] = ownersOf([...waiting][0]);
      const orphans = [...waiting].filter((network) => ownersOf(network)[0] === victim);
      const killedAt = Date.now();
      await victim.stop('SIGKILL');
      victim.logs.length = 0;
      const takeovers = orphans.map(async (network) => {
        const text = `meanwhile on ${network}`;
        chats.find(({ name }) => name === network).say(text);
        await room.peers[0].heard(text);
        await annotate(`${network} was relaying again ${Date.now() - killedAt} ms after the kill`);
        waiting.delete(network);
      });
      await Promise.all(takeovers);
    }

    await goRound(stage, chats, 'alone');
    expect(discord.gateway.sockets.clients.size).toBe(1);
    expect(telegram.requests.filter(({ status }) => status === 409)).toEqual([]);
  });
});
