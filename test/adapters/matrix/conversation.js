// Runs against the fake in `npm test`, and against Synapse in `npm run test:synapse`.
import { once } from 'node:events';
import { createServer } from 'node:http';
import { afterAll, afterEach, beforeAll, describe, expect, test } from 'vitest';
import { concat, plain, styled } from '../../../src/text/rich-text.ts';
import { MODES, REGISTRATION, poll } from '../../support/matrix.js';
import { until } from '../../support/wait.js';
import { setStage } from './stage.js';

const PNG = Buffer.from(
  'iVBORw0KGgoAAAANSUhEUgAAAAEAAAABCAYAAAAfFcSJAAAADUlEQVR42mNk+M9QDwADhgGAWjR9awAAAABJRU5ErkJggg==',
  'base64',
);
const ENCRYPTION = { type: 'm.room.encryption', content: { algorithm: 'm.megolm.v1.aes-sha2' } };
const html = (formatted_body) => ({ format: 'org.matrix.custom.html', formatted_body });

export function conversation(startServer) {
  let server;
  beforeAll(async () => void (server = await startServer({ registration: REGISTRATION })));
  afterAll(() => server?.close());
  describe.each(MODES)('%s', (mode) => scenarios(() => server, mode));
}

function scenarios(server, mode) {
  const ghosts = mode === 'appservice';
  /** How a text of Dana's reads on Matrix. */
  const danas = (text) => (ghosts ? text : `Dana (Probe): ${text}`);
  let stage, probe, bridge, ann, ben, bot, ids, pictures, picturePort;
  const pictureRequests = [];
  const say = (chat, text, more) => probe.say(bridge, chat, text, more);
  const inStatus = (reason) =>
    poll(async () => (await (await fetch(`${bridge.adminUrl}/api/status`)).text()).includes(reason));
  const redacted = (room, id) =>
    poll(async () => (await ann.inRoom(room, 'GET', `event/${id}`)).unsigned.redacted_because);

  async function promote(room, changes) {
    const levels = await ann.state(room, 'm.room.power_levels');
    await ann.setState(room, 'm.room.power_levels', { ...levels, users: { ...levels.users, [bot]: 50 }, ...changes });
  }

  beforeAll(async () => {
    pictures = createServer(({ url }, response) => {
      pictureRequests.push(url);
      if (url === '/moved') response.writeHead(302, { location: `http://localhost:${picturePort}/private` }).end();
      else response.writeHead(200, { 'content-type': 'image/png' }).end(PNG);
    });
    await once(pictures.listen(0, '127.0.0.1'), 'listening');
    picturePort = pictures.address().port;
    const plans = {
      main: { matrix: { name: 'Main hall', alias: `main-${mode}` } },
      threads: { threads: 'mirror', pings: true, ignore: { bots: true, patterns: ['^\\.'] } },
      moderated: { moderation: true },
      closed: { matrix: { preset: 'private_chat' } },
      secret: { matrix: { initial_state: [ENCRYPTION] } },
      later: {},
      old: { matrix: { alias: `old-${mode}` } },
      lure: {},
      strict: {},
    };
    const config = {
      publicUrl: 'https://bridge.example.test',
      permissions: { [`matrix:@ann-${mode}:example.test`]: 'admin' },
    };
    stage = await setStage(server(), mode, plans, { config, settings: { avatarHosts: [`127.0.0.1:${picturePort}`] } });
    ({ probe, bridge, ann, ben, bot, ids } = stage);
    await ann.say(ids.main, 'said before the first start');
    await ben.join(ids.main);
    await bridge.start();
    await until(() => bridge.logs.some(({ msg, adapter }) => msg === 'connected' && adapter === 'matrix'));
    for (const name of Object.keys(plans)) if (name !== 'closed') await ann.joined(ids[name], bot);
  });
  afterEach(() => void (stage.front.intercept = undefined));
  afterAll(async () => {
    pictures.close();
    await stage?.close();
  });

  test('styled text crosses both ways, without history and without an echo', async () => {
    await say('main', concat('<b> is ', styled('bold', 'bold'), ' @room ', styled('spoiler', 'end')));
    const { content, sender } = await ann.heard(ids.main, 'is bold');
    expect(content.body).toBe(danas('<b> is bold @room ▒▒▒'));
    expect(content.formatted_body).toContain(
      '&lt;b&gt; is <strong>bold</strong> @room <span data-mx-spoiler>end</span>',
    );
    expect(content['m.mentions']).toEqual({});
    expect(sender === bot).toBe(!ghosts);

    await ann.say(ids.main, 'very *well*', html('very <em>well</em>'));
    const post = await probe.heard('main', 'very well');
    expect(post.text).toEqual(concat('very ', styled('italic', 'well')));
    expect(post.author).toMatchObject({ name: 'Ann', network: 'Matrix' });
    expect(probe.texts('main')).toEqual(['very well']);
  });

  test('replies point at the same message on each side', async () => {
    const question = await say('main', 'a question');
    const copy = await ann.heard(ids.main, 'a question');
    const answer = await ann.reply(ids.main, copy.event_id, `> <${copy.sender}> a question\n\nan answer`);
    const post = await probe.heard('main', 'an answer');
    expect(post).toMatchObject({ text: plain('an answer'), replyTo: { id: question.id } });
    await say('main', 'thanks', { replyTo: { id: post.id } });
    const { content } = await ann.heard(ids.main, 'thanks');
    expect(content['m.relates_to']).toEqual({ 'm.in_reply_to': { event_id: answer } });
  });

  test('an edit reaches the copy, and a delete leaves none of its versions', async () => {
    const message = await say('main', 'first draft');
    const copy = await ann.heard(ids.main, 'first draft');
    await probe.emit(bridge, { ...message, kind: 'edit', text: plain('second draft'), editedAt: Date.now() });
    expect(await ann.heard(ids.main, 'second draft')).toMatchObject({
      sender: copy.sender,
      content: {
        'm.new_content': { body: danas('second draft'), 'm.mentions': {} },
        'm.relates_to': { rel_type: 'm.replace', event_id: copy.event_id },
      },
    });
    await probe.emit(bridge, { kind: 'delete', chat: 'main', id: message.id });
    await redacted(ids.main, copy.event_id);
    expect((await ann.texts(ids.main)).join()).not.toContain('draft');
  });

  test('only its sender can edit a message, and a redaction removes its copy', async () => {
    const id = await ann.say(ids.main, 'my words');
    const copy = await probe.heard('main', 'my words');
    await ben.edit(ids.main, id, 'forged words');
    await ann.edit(ids.main, id, 'better words');
    await probe.heard('main', 'better words', 'edit');
    await ann.redact(ids.main, id);
    await until(() => probe.calls('main', 'delete').some((call) => call.id === copy.id));
    expect(JSON.stringify(probe.done)).not.toContain('forged');
  });

  test('reactions are added and taken back both ways', async () => {
    const id = await ann.say(ids.main, 'react to this');
    const copy = await probe.heard('main', 'react to this');
    const reaction = { kind: 'reaction', chat: 'main', id: copy.id, sender: { id: 'dana', name: 'Dana' }, emoji: '🎉' };
    await probe.emit(bridge, { ...reaction, added: true });
    const shown = await poll(async () => (await ann.events(ids.main, 'm.reaction'))[0]);
    expect(shown.content['m.relates_to']).toEqual({ rel_type: 'm.annotation', event_id: id, key: '🎉' });
    await probe.emit(bridge, { ...reaction, added: false });
    await redacted(ids.main, shown.event_id);

    const thumb = await ben.react(ids.main, id, '👍\ufe0f');
    await until(() => probe.calls('main', 'react')[0]);
    await ben.redact(ids.main, thumb);
    await until(() => probe.calls('main', 'react')[1]);
    expect(probe.calls('main', 'react')).toMatchObject(
      [true, false].map((added) => ({ id: copy.id, emoji: '👍', added })),
    );
  });

  test('files cross with their captions, and one over the limit of the homeserver becomes a link', async () => {
    const url = await ann.upload('the minutes');
    await ann.say(ids.main, 'from Monday', { msgtype: 'm.file', url, filename: 'Счёт.txt' });
    const { files } = await probe.heard('main', 'from Monday');
    expect(files).toMatchObject([{ name: 'Счёт.txt', kind: 'file', content: 'the minutes' }]);

    const photo = { ref: 'pixels', name: 'a b.png', kind: 'photo', contentType: 'image/png', width: 4, height: 3 };
    const message = await say('main', 'a view', { files: [photo] });
    const { content } = await ann.heard(ids.main, 'a view');
    expect(content).toMatchObject({ msgtype: 'm.image', filename: 'a b.png', info: { size: 6, w: 4, h: 3 } });
    expect(String(await ann.download(content.url))).toBe('pixels');
    await probe.emit(bridge, { ...message, kind: 'edit', text: plain('a fine view'), editedAt: Date.now() });
    const edit = await ann.heard(ids.main, 'a fine view');
    expect(edit.content['m.new_content']).toMatchObject({ msgtype: 'm.image', url: content.url });

    await say('main', 'a big one', { files: [{ ref: 'x'.repeat(1_100_000), name: 'big.bin', kind: 'file' }] });
    expect((await ann.heard(ids.main, 'a big one')).content.body).toContain('https://bridge.example.test/media/');
  });

  test("a sender's picture is served by the bridge", async () => {
    const avatar_url = await ben.upload(PNG, 'image/png');
    await ben.setState(ids.main, 'm.room.member', { membership: 'join', displayname: 'Benno', avatar_url }, ben.id);
    await ben.say(ids.main, 'my new look');
    const { author } = await probe.heard('main', 'my new look');
    expect(author.name).toBe('Benno');
    const picture = await fetch(bridge.url + new URL(author.avatarUrl).pathname);
    expect((await picture.text()).slice(1, 4)).toBe('PNG');
  });

  test('/me crosses both ways', async () => {
    await say('main', 'waves', { action: true });
    expect((await ann.heard(ids.main, 'waves')).content).toMatchObject(
      ghosts ? { msgtype: 'm.emote', body: 'waves' } : { msgtype: 'm.text', body: '* Dana (Probe) waves' },
    );
    await ann.say(ids.main, 'bows', { msgtype: 'm.emote' });
    expect((await probe.heard('main', 'bows')).action).toBe(true);
  });

  test('a text that is too long for one event is split, and can still be edited', async () => {
    const long = (letter) => styled('bold', `${letter}<"`.repeat(3000));
    const message = await say('main', long('ж'));
    await probe.emit(bridge, { ...message, kind: 'edit', text: long('щ'), editedAt: Date.now() });
    const count = async (letter) => (await ann.texts(ids.main)).join().split(letter).length - 1;
    await poll(async () => (await count('щ')) === 3000);
    expect(await count('ж')).toBe(3000);
  });

  test('malformed events hold nothing up', async () => {
    await ann.say(ids.main, 'deep', html('<b>'.repeat(5000)));
    await ann.say(ids.main, 'odd file', { msgtype: 'm.image', url: 'mxc://../../x', info: 7 });
    await ann.say(ids.main, 'odd reply', {
      'm.relates_to': { 'm.in_reply_to': { event_id: '..' } },
      formatted_body: 1,
    });
    await ann.send(ids.main, 'm.sticker', { body: [], url: null });
    await ann.say(ids.main, 'all is well');
    await probe.heard('main', 'all is well');
    expect(probe.texts('main').slice(-4)).toEqual([
      'deep',
      '📎 odd file (it cannot be fetched)',
      'odd reply',
      'all is well',
    ]);
  });

  test('threads are mirrored both ways', async () => {
    await say('threads', 'in a topic', { thread: { id: 'topic', name: 'Plans' } });
    const root = await ann.heard(ids.threads, 'Plans');
    const thread = { rel_type: 'm.thread', event_id: root.event_id };
    expect((await ann.heard(ids.threads, 'in a topic')).content['m.relates_to']).toMatchObject(thread);
    const fallback = { is_falling_back: true, 'm.in_reply_to': { event_id: root.event_id } };
    await ann.say(ids.threads, 'back at you', { 'm.relates_to': { ...thread, ...fallback } });
    const post = await probe.heard('threads', 'back at you');
    expect([post.thread, post.replyTo]).toEqual(['topic', undefined]);

    const own = await ann.say(ids.threads, 'Lunch?');
    await ann.say(ids.threads, 'noodles', { 'm.relates_to': { rel_type: 'm.thread', event_id: own } });
    expect((await probe.heard('threads', 'noodles')).thread).toBeDefined();
    expect(probe.calls('threads', 'createThread').map(({ name }) => name)).toEqual(['Lunch?']);
  });

  test('a thread is not named after a message that the room ignores', async () => {
    const roots = [await ann.say(ids.threads, '.aside'), await ann.say(ids.threads, 'aside', { msgtype: 'm.notice' })];
    for (const [index, event_id] of roots.entries()) {
      await ann.say(ids.threads, `below ${index}`, { 'm.relates_to': { rel_type: 'm.thread', event_id } });
      expect((await probe.heard('threads', `below ${index}`)).thread).toBeDefined();
    }
    expect(JSON.stringify(probe.calls('threads', 'createThread')) + probe.texts('threads')).not.toContain('aside');
  });

  test('with pings, a name notifies that one person', async () => {
    await ann.say(ids.threads, 'I am here');
    await probe.heard('threads', 'I am here');
    await say('threads', 'hello @Ann and @room');
    const { content } = await ann.heard(ids.threads, 'hello');
    expect(content['m.mentions']).toEqual({ user_ids: [ann.id] });
    expect(content.formatted_body).toContain(`<a href="https://matrix.to/#/${encodeURIComponent(ann.id)}">`);
  });

  test("a moderator's delete removes the original, on either side", async () => {
    await promote(ids.moderated);
    await ben.join(ids.moderated);
    const rude = await ben.say(ids.moderated, 'rude on Matrix');
    await probe.emit(bridge, { kind: 'delete', chat: 'moderated', id: (await probe.heard('moderated', 'rude')).id });
    await redacted(ids.moderated, rude);

    const message = await say('moderated', 'rude elsewhere');
    await ann.redact(ids.moderated, (await ann.heard(ids.moderated, 'rude elsewhere')).event_id);
    await until(() => probe.calls('moderated', 'delete').some(({ id, foreign }) => id === message.id && foreign));
  });

  test('posts wait for an invitation, and again after a kick, and joining relays no history', async () => {
    await say('closed', 'knock knock');
    await inStatus('The bot may not join');
    await ann.say(ids.closed, 'before the bot came');
    await ann.inRoom(ids.closed, 'POST', 'invite', { user_id: bot });
    await ann.heard(ids.closed, 'knock knock');
    await ann.say(ids.closed, 'welcome');
    await probe.heard('closed', 'welcome');
    expect(probe.texts('closed')).toEqual(['welcome']);
    await ann.inRoom(ids.closed, 'POST', 'kick', { user_id: bot });
    await say('closed', 'let me in');
    await inStatus('The bot was removed');
    await ann.inRoom(ids.closed, 'POST', 'invite', { user_id: bot });
    await ann.heard(ids.closed, 'let me in');
  });

  test('an invited bot greets the room, and can be linked from there', async () => {
    const room = await ann.createRoom({ preset: 'private_chat', name: 'Annex', invite: [bot] });
    expect((await ann.heard(room, '!')).content.msgtype).toBe('m.notice');
    await ann.say(room, '!link later');
    await ann.heard(room, 'later');
    await ann.say(room, 'from the annex');
    await probe.heard('later', 'from the annex');
    await ann.say(room, '!unlink later');
    await poll(async () => (await ann.texts(room)).length === 6);
  });

  test('an encrypted room is told so once, and gets nothing else', async () => {
    await ann.setState(ids.later, ENCRYPTION.type, ENCRYPTION.content);
    await Promise.all([say('later', 'not for there'), say('secret', 'nor for there')]);
    await ann.send(ids.secret, 'm.room.encrypted', { algorithm: 'm.megolm.v1.aes-sha2', ciphertext: 'AAAA' });
    for (const room of [ids.later, ids.secret]) {
      await inStatus(`${room} is encrypted`);
      await ann.heard(room, 'is encrypted');
      expect((await ann.texts(room)).filter((text) => /encrypted|for there/.test(text))).toHaveLength(1);
    }
  });

  test('a direct chat answers commands, and stops being one when a third person is invited', async () => {
    const room = await ann.createRoom({ preset: 'trusted_private_chat', is_direct: true, invite: [bot] });
    await ann.say(room, '!whoami');
    await ann.heard(room, ann.id);
    await ann.say(room, '!join strict');
    await ann.heard(room, 'strict');
    await ann.say(room, 'in private');
    await probe.heard('strict', 'in private');

    // A thread on an answer of the bridge's is a reply to that, and not for the room.
    const { event_id } = await ann.heard(room, ann.id);
    await ann.say(room, 'in a thread', { 'm.relates_to': { rel_type: 'm.thread', event_id, is_falling_back: true } });
    await ann.heard(room, 'not passed on');

    const earlier = await ann.invitations();
    await ann.inRoom(room, 'POST', 'invite', { user_id: ben.id });
    await ann.say(room, 'meant for Ben');
    await say('strict', 'for members only');
    const fresh = await poll(async () => (await ann.invitations()).find((id) => !earlier.includes(id)));
    await ann.join(fresh);
    expect((await ann.heard(fresh, 'for members only')).sender).toBe(bot);
    await ann.say(fresh, 'in private again');
    await probe.heard('strict', 'in private again');
    expect(probe.texts('strict').join()).not.toMatch(/meant for Ben|in a thread/);
    expect((await ann.texts(room)).join()).not.toContain('for members only');
  });

  test('an upgraded room is followed, with what was said there before the bot came', async () => {
    const message = await say('old', 'before the move');
    await ann.heard(ids.old, 'before the move');
    const original = await ann.say(ids.old, 'packing');
    const packing = await probe.heard('old', 'packing');
    let letIn;
    const held = new Promise((resolve) => (letIn = resolve));
    stage.front.intercept = ({ line }, pass) => (line.includes('/join/') ? held.then(pass) : pass());
    const { replacement_room: room } = await ann.inRoom(ids.old, 'POST', 'upgrade', { new_version: '12' });
    await ann.say(room, 'first in the new room');
    letIn();
    await probe.heard('old', 'first in the new room');

    await say('old', 'unpacked?', { replyTo: { id: packing.id } });
    const reply = await ann.heard(room, 'unpacked?');
    expect(reply.content.body).toContain('packing');
    expect(JSON.stringify(reply)).not.toContain(original);
    await probe.emit(bridge, { ...message, kind: 'edit', text: plain('after the move'), editedAt: Date.now() });
    await ann.heard(room, '(edited) after the move');
  });

  test('a false upgrade leads nowhere', async () => {
    const target = await ben.createRoom();
    await ann.setState(ids.lure, 'm.room.tombstone', { replacement_room: target });
    await say('lure', 'follow me');
    await inStatus('is not its upgrade');
    await ben.say(target, 'among ourselves');
    await ben.say(target, '!ping');
    await ben.heard(target, '');
    expect(probe.texts('lure')).toEqual([]);
    expect((await ben.texts(target)).join()).not.toContain('follow me');
  });

  test('where only moderators may post, the lane waits for the bot to be one, and the bot then posts', async () => {
    const levels = await ann.state(ids.strict, 'm.room.power_levels');
    await ann.setState(ids.strict, 'm.room.power_levels', { ...levels, events_default: 50 });
    await say('strict', 'an announcement');
    await inStatus('The bot may not post');
    await promote(ids.strict);
    expect(await ann.heard(ids.strict, 'an announcement')).toMatchObject({
      sender: bot,
      content: { body: 'Dana (Probe): an announcement' },
    });
  });

  test('doctor names what is wrong with each room', async () => {
    const { stdout, code } = await bridge.cli(['doctor']);
    expect(stdout).toContain(`#main-${mode}:example.test: the bot can read and post`);
    expect(stdout).toContain(`${ids.secret} is encrypted`);
    expect(stdout).toContain(`#old-${mode}:example.test: the bot can read and post`);
    expect(code).toBe(1);
  });

  test('the status shows titles, and the log holds no text or token', async () => {
    await inStatus('Main hall');
    expect(bridge.output).not.toMatch(/very well|first draft|service-token|syt_/);
  });

  if (!ghosts) return;

  async function ghostOf(sender, text) {
    await say('main', text, { sender });
    const { sender: id } = await ann.heard(ids.main, text);
    return { id, ...(await ann.state(ids.main, 'm.room.member', id)) };
  }

  test('a ghost follows its sender through a change of name, and a namesake gets another', async () => {
    const avatarUrl = `http://127.0.0.1:${picturePort}/eve.png`;
    const eve = await ghostOf({ id: 'eve', name: 'Eve', avatarUrl }, 'as Eve');
    expect(eve.displayname).toBe('Eve (Probe)');
    expect(await ann.download(eve.avatar_url)).toEqual(PNG);
    expect(await ghostOf({ id: 'eve', name: 'Evelyn', avatarUrl }, 'renamed')).toEqual({
      ...eve,
      displayname: 'Evelyn (Probe)',
    });
    expect((await ghostOf({ id: 'other', name: 'Evelyn' }, 'namesake')).id).not.toBe(eve.id);
    expect(pictureRequests).toEqual(['/eve.png']);
  });

  test('a picture at a private address is not fetched, directly or through a redirect', async () => {
    for (const avatarUrl of [`http://localhost:${picturePort}/private`, `http://127.0.0.1:${picturePort}/moved`]) {
      expect((await ghostOf({ id: 'fay', name: 'Fay', avatarUrl }, avatarUrl)).avatar_url).toBeUndefined();
    }
    expect(pictureRequests).toContain('/moved');
    expect(pictureRequests).not.toContain('/private');
  });

  test('a kicked ghost comes back, and a banned one is not heard', async () => {
    const gus = { id: 'gus', name: 'Gus' };
    const { id: user_id } = await ghostOf(gus, 'Gus arrives');
    await ann.inRoom(ids.main, 'POST', 'kick', { user_id });
    expect((await ghostOf(gus, 'Gus returns')).id).toBe(user_id);
    await ann.inRoom(ids.main, 'POST', 'ban', { user_id });
    await say('main', 'Gus persists', { sender: gus });
    await say('main', 'the others go on');
    await ann.heard(ids.main, 'the others go on');
    expect((await ann.texts(ids.main)).join()).not.toContain('Gus persists');
  });
}
