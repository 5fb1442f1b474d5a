import { afterAll, beforeAll, expect, test } from 'vitest';
import { startSalty } from '../../fakes/salty.js';
import { startBridge } from '../../support/bridge.js';
import { startProbe } from '../../support/probe.js';
import { numbered } from '../../support/rooms.js';
import { as, plain, talkThrough } from '../../support/talk.js';
import { until } from '../../support/wait.js';

const BRIDGE = 'bridge@example.org';
const permissions = { 'probe:u-*': 'user', 'probe:boss*': 'admin' };
let probe, salty, bridge, talk, alice, carol, rooms;
let bosses = 0;
const admin = (text) => talk.ask('office', text, as(`boss-${++bosses}`));
const hold = (chat) => probe.faults.set(chat, () => ({ outcome: 'wait', message: '429', retryAfterMs: 100 }));

/** Resolves to the ghost. */
async function openPortal(user) {
  const [, ghost] = /sees you as (\S+)\./.exec(await talk.dm(user, `!chat ${alice.address}`));
  await until(() => alice.messages.some(({ from }) => from === ghost));
  return ghost;
}

beforeAll(async () => {
  [probe, salty] = await Promise.all([startProbe(), startSalty()]);
  [alice, carol] = [salty.peer('alice'), salty.peer('carol')];
  rooms = {
    ops: { open: true, members: ['probe:ops'] },
    pub: { open: true, members: ['probe:pub'] },
    first: { members: ['probe:first', 'probe:dm-u-filed', 'probe:both'] },
    second: { members: ['probe:second', 'probe:dm-u-filed', 'probe:both'] },
    staff: { members: ['probe:staff', 'probe:shared', { chat: 'probe:tips', direction: 'in' }, 'probe:dm-u-moved'] },
    hall: { members: ['probe:shared', 'probe:tips'] },
    news: { members: ['probe:news', 'probe:dm-u-silent', carol.chat] },
  };
  const config = { address: BRIDGE, salty: { hosts: salty.hosts }, adapters: { probe: probe.config } };
  bridge = await startBridge({ ...config, rooms, permissions });
  salty.connect(bridge.url, BRIDGE);
  talk = talkThrough(probe, bridge);
});
afterAll(async () => {
  await bridge.close();
  probe.close();
  salty.close();
});

test("a reply to a portal's merged post stays in the portal", async () => {
  const ghost = await openPortal('u-ann');
  await talk.dm('u-ann', '!join ops');
  hold('dm-u-ann');
  for (const text of [...numbered(12, 'private '), '!ping']) await alice.say(text, { to: ghost });
  await alice.heard('pong');
  probe.faults.clear();
  const post = await probe.heard('dm-u-ann', 'private 5');
  expect(post.text.text).toContain('private 6');
  await talk.dm('u-ann', 'between us', { replyTo: { id: post.id, text: post.text } });
  await alice.heard('between us');
  expect(await talk.everythingIn('ops')).not.toMatch(/between us|private/);
});

test('a choice of room that was edited before the bridge read it keeps the next line from the old room', async () => {
  await talk.dm('u-edna', '!join ops');
  expect(await talk.dm('u-edna', `!chat ${alice.address}`, { forwarded: true })).toContain('is not run');
  expect(await talk.dm('u-edna', 'for Alice alone')).toContain('not passed on');
  expect(await talk.everythingIn('ops')).not.toMatch(/for Alice alone|!chat/);
});

test('a quote reaches no chat that only speaks into its room, and a line of the bridge no other room', async () => {
  await talk.say('staff', 'salaries');
  const copy = await probe.heard('shared', 'salaries');
  await talk.say('shared', 'noted', { replyTo: { id: copy.id, text: copy.text } });
  await talk.say('shared', 'indeed', { replyTo: { id: 'a line', bot: true, text: plain('(reacted to “salaries”)') } });
  await probe.heard('tips', 'indeed');
  expect(await talk.everythingIn('tips')).not.toContain('salaries');
});

test('somebody whom a reload moves to another room must choose it', async () => {
  const moved = { staff: { members: ['probe:staff'] }, hall: { members: ['probe:tips', 'probe:dm-u-moved'] } };
  rooms = { ...rooms, ...moved };
  await bridge.reload({ rooms });
  expect(await talk.dm('u-moved', 'for the staff')).toContain('Choose a room');
  expect(await talk.everythingIn('tips')).not.toContain('for the staff');
});

test('a reply to a private answer reaches nobody, and its author is told', async () => {
  await talk.dm('u-ben', '!join ops');
  await talk.dm('u-ben', '!rooms');
  const { id, text } = probe.calls('dm-u-ben').at(-1);
  expect(await talk.dm('u-ben', 'note to self', { replyTo: { id, text } })).toContain('not passed on');
  expect(await talk.everythingIn('ops')).not.toContain('note to self');
});

test('a line that nobody heard stays unheard when it is edited, or comes again', async () => {
  await talk.dm('u-cat', '!join ops');
  await openPortal('u-cat');
  const before = await talk.whisper('u-cat', 'see you tonigth');
  await talk.dm('u-cat', '!end');
  const after = await talk.whisper('u-cat', 'my secrte');
  await probe.heard('dm-u-cat', 'not passed on');
  await talk.edit(after, 'my secret');
  await talk.edit(before, 'see you tonight');
  await probe.heard('dm-u-cat', 'no longer in the conversation');
  await talk.dm('u-cat', '!room ops');
  await talk.edit(after, 'my secret!');
  await probe.emit(bridge, after);
  await talk.flush('dm-u-cat');
  expect(await talk.everythingIn('ops')).not.toMatch(/my secr|see you/);
  await alice.heard('see you tonigth');
});

test('an edit of a line that waits for a command follows that line', async () => {
  await talk.dm('u-dan', '!join ops');
  const [command, line] = [`!chat ${alice.address}`, 'for Alcie'].map((text) =>
    probe.message('dm-u-dan', text, as('u-dan', { direct: true })),
  );
  const edit = { ...line, direct: undefined, kind: 'edit', text: plain('for Alice'), editedAt: Date.now() };
  await probe.emit(bridge, command, line, edit);
  await alice.heard('for Alice');
  expect(await talk.everythingIn('ops')).not.toContain('for Al');
});

test.each([
  ['stale', '!chat alice@salty.test', { time: Date.now() - 360_000 }],
  ['mistyped', '!chat alice', {}],
  ['unverified', '!join pub', { unverified: 'Log in.' }],
  ['misnamed', '!room pbu', {}],
  ['overlong', `!chat ${'a'.repeat(5000)}`, {}],
])('the words after a %s choice of room reach nobody until another is made', async (kind, command, more) => {
  const user = `u-${kind}`;
  await talk.dm(user, '!join ops');
  const message = (text) => probe.message(`dm-${user}`, text, as(user, { direct: true, ...more }));
  await probe.emit(bridge, message(command), message(`private, ${kind}`));
  await probe.heard(`dm-${user}`, 'not passed on to anybody. Choose a room');
  await talk.dm(user, '!room ops');
  await talk.dm(user, `public, ${kind}`);
  await probe.heard('ops', `public, ${kind}`);
  expect(await talk.everythingIn('ops')).not.toContain(`private, ${kind}`);
});

test('a choice of room that is over the allowance does not leave the old room listening', async () => {
  await talk.dm('u-eve', '!join ops');
  const texts = [...Array(40).fill('!ping'), `!chat ${alice.address}`, 'hasty secret'];
  await probe.emit(bridge, ...texts.map((text) => probe.message('dm-u-eve', text, as('u-eve', { direct: true }))));
  await probe.heard('dm-u-eve', 'not passed on');
  expect(await talk.everythingIn('ops')).not.toContain('hasty secret');
});

test('somebody who never chose, and is kicked from their first room, is told and must choose', async () => {
  await admin('!invite probe:dm-u-fay ops');
  await admin('!invite probe:dm-u-fay pub');
  await talk.dm('u-fay', 'hello ops');
  const copy = await talk.say('ops', 'hello Fay').then(() => probe.heard('dm-u-fay', 'hello Fay'));
  await admin('!kick probe:dm-u-fay ops');
  await probe.heard('dm-u-fay', 'You are no longer in ops');
  expect(await talk.dm('u-fay', 'meant for ops')).toContain('Choose a room');
  expect(await talk.dm('u-fay', 'reply for ops', { replyTo: { id: copy.id } })).toContain('not passed on');
  await admin('!invite probe:dm-u-fay news');
  expect(await talk.dm('u-fay', 'still for ops')).toContain('Choose a room');
  await talk.dm('u-fay', '!room pub');
  await talk.dm('u-fay', 'hello pub');
  await talk.flush('pub');
  expect(probe.texts('pub')).toEqual(['hello pub']);
  await admin('!kick probe:dm-u-fay news');
});

test('a reply and a reaction go to the room that the copy came through, and a quote stays in its room', async () => {
  await talk.say('both', 'to both');
  const copy = await probe.heard('dm-u-filed', 'to both');
  await talk.flush('dm-u-filed', 'first', 'second');
  await talk.react('dm-u-filed', copy.id, 'u-filed', '👍');
  await talk.dm('u-filed', 'in first', { replyTo: { id: copy.id } });
  const shown = await probe.heard('both', 'in first');
  await talk.flush('both');
  await talk.say('both', 'agreed', { replyTo: { id: shown.id, text: shown.text } });
  expect(await talk.everythingIn('first')).toMatch(/👍.*in first.*agreed.*in first/);
  expect(await talk.everythingIn('second')).not.toMatch(/👍|in first/);
  expect(probe.texts('second')).toEqual(['to both', 'agreed']);
});

test('a room that the file takes away, even across a restart, does not move words to the next', async () => {
  await bridge.stop();
  bridge.configure({ rooms: { ...rooms, first: { members: ['probe:first'] } } });
  await bridge.start();
  expect(await talk.dm('u-filed', 'for the first room')).toContain('Choose a room');
  expect(await talk.everythingIn('second')).not.toContain('for the first room');
});

test('what was held for a chat does not reach it after a kick, nor when the dead letter is retried', async () => {
  await talk.dm('u-gil', '!join ops');
  await talk.dm('u-gil', '!join pub');
  hold('dm-u-gil');
  await talk.say('ops', 'held back');
  await until(() => probe.attempts.filter(({ chat, text }) => chat === 'dm-u-gil' && text.text === 'held back')[1]);
  await admin('!kick probe:dm-u-gil ops');
  const refusals = () => bridge.logs.filter(({ cause }) => cause === 'the chat is no longer in that room').length;
  await until(() => refusals() === 1);
  probe.faults.clear();
  await bridge.cli(['dead', 'retry', '--all']);
  await until(() => refusals() === 2);
  expect(await talk.everythingIn('dm-u-gil')).not.toContain('held back');
});

test('a blocked user reads nothing, whether or not they ever wrote, until the block is lifted', async () => {
  await admin('!invite probe:dm-u-hal news');
  await talk.dm('u-hal', '!ping');
  hold('dm-u-hal');
  await talk.say('news', 'queued before');
  await carol.heard('queued before');
  const blocked = { 'probe:u-h*': 'blocked', 'probe:u-silent': 'blocked', [carol.chat]: 'blocked' };
  await bridge.reload({ permissions: { ...permissions, ...blocked } });
  await until(() => bridge.logs.some(({ cause }) => cause === 'its reader is blocked'));
  probe.faults.clear();
  await talk.say('news', 'not for them');
  await bridge.reload({ permissions });
  await talk.say('news', 'welcome back');
  await Promise.all([
    carol.heard('welcome back'),
    ...['dm-u-hal', 'dm-u-silent'].map((chat) => probe.heard(chat, 'welcome')),
  ]);
  expect([...carol.texts, ...probe.texts('dm-u-silent')].join()).not.toContain('not for them');
  expect(probe.texts('dm-u-hal').join()).not.toMatch(/not for them|queued before/);
});
