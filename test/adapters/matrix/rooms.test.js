import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import matrix from '../../../adapters/matrix/index.ts';
import { Rig } from '../../../src/contract/testing-rig.ts';
import { startFakeMatrix } from '../../fakes/matrix.js';
import { bridgeAccount, signUp } from '../../support/matrix.js';

const PRIVATE = { preset: 'private_chat' };
let server, ann;
beforeAll(async () => {
  server = await startFakeMatrix();
  ann = await signUp(server, 'ann');
});
afterAll(() => server.close());

async function open(chats = [], more = {}) {
  const { bot, settings } = await bridgeAccount(server);
  const rig = new Rig(matrix, { ...settings, ...more }, chats);
  onTestFinished(() => rig.close());
  return { rig, bot };
}

test("renaming a thread edits the bridge's own first post, and nobody else's", async () => {
  const room = await ann.createRoom();
  const { rig } = await open([room]);
  const threads = [await rig.adapter.createThread(room, 'Plans', rig.attempt()), await ann.say(room, 'Lunch?')];
  for (const thread of threads) await rig.adapter.renameThread(room, thread, '<b>@room', rig.attempt());
  expect((await ann.events(room)).slice(2)).toMatchObject([
    {
      content: {
        'm.new_content': { body: '<b>@room', 'm.mentions': {} },
        'm.relates_to': { rel_type: 'm.replace', event_id: threads[0] },
      },
    },
  ]);
});

test('a chat is described by its name, or refused with the cause, and a user is not invited for it', async () => {
  const { rig, bot } = await open();
  const describe = (chat) => rig.adapter.describeChat(chat, rig.attempt().signal);
  const paused = (cause) => ({ outcome: 'paused', message: expect.stringContaining(cause) });
  await ann.createRoom({ name: 'Main hall', alias: 'hall' });
  expect(await describe('#hall:example.test')).toEqual({ title: 'Main hall' });
  await expect(describe('#typo:example.test')).rejects.toMatchObject(paused('There is no room'));
  await expect(describe(await ann.createRoom(PRIVATE))).rejects.toMatchObject(paused(`Invite ${bot}`));
  expect([await describe(ann.id), await ann.invitations()]).toEqual([{}, []]);
});

test.each([
  ['local', 'join'],
  ['nobody', 'invite'],
])('with invites: %s, a linked room is joined, and the membership of another is %s', async (invites, membership) => {
  const [linked, other] = [await ann.createRoom(PRIVATE), await ann.createRoom(PRIVATE)];
  const { rig, bot } = await open([linked], { invites });
  await rig.listen();
  for (const room of [other, linked]) await ann.inRoom(room, 'POST', 'invite', { user_id: bot });
  await ann.joined(linked, bot);
  await ann.say(linked, 'welcome');
  await rig.until('the welcome', () => rig.messages.length > 0);
  if (membership === 'join') await ann.joined(other, bot);
  expect(await ann.state(other, 'm.room.member', bot)).toMatchObject({ membership });
});
