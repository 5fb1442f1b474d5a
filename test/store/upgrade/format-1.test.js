import { cpSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import * as protocol from 'saltbridge/protocol';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { until } from '../../support/wait.js';
import { FIXTURE, LONG, notes, startStage, WRITTEN } from './stage.js';

const HOUR_MS = 3_600_000;
const old = notes.parse(readFileSync(join(FIXTURE, 'outside.json'), 'utf8'));

/** Makes a peer go on with the session that it had with the release, and with no other. */
function resume(peer, session) {
  peer.receive = (body) => {
    try {
      const opened = protocol.decrypt(session, protocol.parseWire(body, peer.identity));
      session = opened.session;
      peer.messages.push(...protocol.parseLines(opened.plaintext));
    } catch (error) {
      peer.errors.push(error.message);
    }
  };
  peer.say = (text, { to, time }) => {
    const sent = protocol.encrypt(session, protocol.formatLine({ time, sender: peer.address, text }));
    session = sent.session;
    return peer.post(protocol.formatWire(sent.message), to);
  };
}

describe.each(['store', 'backup'])('the %s that the last release wrote', (source) => {
  const whole = source === 'store';
  let stage, bridge, probe, peers;
  const format = async () => JSON.parse(await stage.redis.client.get('{saltbridge}:format')).format;
  const edit = (chat, id, text) => stage.say(chat, text, { id, kind: 'edit', editedAt: stage.now() });

  beforeAll(async () => {
    const part = whole ? '' : 'store.key';
    stage = await startStage(WRITTEN + HOUR_MS, (data) =>
      cpSync(join(FIXTURE, 'folder', part), join(data, part), { recursive: true }),
    );
    ({ bridge, probe, peers } = stage);
    if (whole) for (const [nick, session] of Object.entries(old.sessions)) resume(peers[nick], session);
    else expect(await bridge.cli(['restore', join(FIXTURE, 'bridge.backup')])).toMatchObject({ code: 0 });
  });
  afterAll(() => stage.close());

  test('is read as it is, and has format 2 once a daemon has started', async () => {
    expect(await bridge.json('identity', 'show')).toEqual(old.identity);
    expect(await bridge.json('audit')).toContainEqual(expect.objectContaining({ user: 'probe:dana', command: 'chat' }));
    expect(await format()).toBe(whole ? 1 : 2);
    if (whole) {
      // As a daemon of the release marks itself, here with a clock that is far behind.
      let time = 0;
      const marking = setInterval(() => stage.redis.client.zadd('{saltbridge}:daemons', ++time, 'older'), 50);
      const refused = await bridge.cli(['run']).finally(() => clearInterval(marking));
      expect([refused.code, refused.stderr, await format()]).toEqual([
        1,
        expect.stringContaining('older saltbridge'),
        1,
      ]);
      await stage.redis.client.del('{saltbridge}:daemons');
    }
    await bridge.start();
    expect(await format()).toBe(2);
  });

  test('has its waiting messages delivered', async () => {
    await probe.heard('held-b', 'the last');
    const posts = probe.calls('held-b');
    const texts = posts.map(({ text }) => text.text.trim());
    if (whole) {
      expect(texts).toEqual([...LONG.slice(1), 'with a file', 'the last']);
      // The part that was out already is made to end where the next one now starts.
      expect(probe.calls('held-b', 'edit').map(({ text }) => text.text.trim())).toEqual([LONG[0]]);
      expect(posts.at(-2).files).toMatchObject([{ name: 'notes.txt', content: 'the content of the file' }]);
    } else expect(texts).toEqual([...LONG, expect.stringMatching(/^with a file\n📎 notes\.txt/), 'the last']);
  });

  test(whole ? 'goes on with its sessions' : 'offers new sessions', async () => {
    for (const peer of [peers.alice, peers.gopher, peers.vera]) {
      await peer.heard('waiting for Salty');
      await peer.say(`${peer.kind} again`, { time: stage.now() });
      await probe.heard('salty-a', `${peer.kind} again`);
      await stage.say('salty-a', `welcome back, ${peer.kind}`);
      await peer.heard(`welcome back, ${peer.kind}`);
      expect([peer.errors, peer.texts.filter((text) => text.includes('waiting')).length]).toEqual([[], 1]);
    }
  });

  test('knows its pins, and a v1 message that came before', async () => {
    expect(await bridge.json('peer', 'list')).toContainEqual(
      expect.objectContaining({ address: peers.vera.address, key: peers.vera.key, protocol: 'v1' }),
    );
    await peers.vera.post(old.signed);
    await peers.vera.say('behind the replay', { time: stage.now() });
    await probe.heard('salty-a', 'behind the replay');
    expect(probe.texts('salty-a')).not.toContain('v1 was here');
  });

  test("has its hosted user's inbox", async () => {
    const inbox = await fetch(`${bridge.url}/inbox/${protocol.addressHash('carol@localhost')}?index=1`);
    expect(Buffer.from((await inbox.json()).payload, 'base64').toString()).toBe(old.letter);
  });

  test('lets an edit and a reply find their copies, also in a merged post', async () => {
    await edit('links-a', 'linked', 'first');
    expect((await probe.heard('links-b', 'first', 'edit')).id).toBe(old.copy);
    await stage.say('links-b', 'an answer', { replyTo: { id: old.copy } });
    expect((await probe.heard('links-a', 'an answer')).replyTo.id).toBe('linked');
    await edit('merged-a', 'n5', 'five');
    expect(await probe.heard('merged-b', 'five', 'edit')).toMatchObject({
      id: old.merged,
      text: { text: expect.stringMatching(/n4\n.*five\n.*n6/) },
    });
  });

  test('has a dead letter that can be retried', async () => {
    await bridge.json('dead', 'retry', '--all');
    expect((await probe.heard('dead-b', 'refused once')).author.name).toBe('Dana');
  });

  test('has the room, the admin and the portal that were made in chat', async () => {
    await probe.heard('made', 'an answer');
    expect(await stage.ask('dm-dana', '!whoami', { direct: true })).toContain('admin');
    await stage.say('dm-dana', 'still there?', { direct: true });
    await peers.dora.heard('still there?');
    await peers.dora.say('yes', { to: old.ghost, time: stage.now() });
    await until(() => probe.texts('dm-dana').includes('yes'));
    expect(peers.dora.errors).toEqual([]);
  });
});
