import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { startFakeMatrix } from '../fakes/matrix.js';
import { createBridge } from '../support/bridge.js';
import { Person, signUp } from '../support/matrix.js';
import { startSynapse } from '../support/synapse.js';

/** The status and error code of each request whose refusal the adapter reads. */
async function answersOf(server, serviceToken) {
  const answers = [];
  const [ann, ben] = [await signUp(server, 'ann'), await signUp(server, 'ben')];
  const service = new Person(server, undefined, serviceToken);
  const room = await ann.createRoom({ preset: 'private_chat' });
  const id = await ann.say(room, 'hello');
  async function ask(person, line, body) {
    const [method, path] = line.split(' ');
    const response = await person.request(method, `/client/${path.replace('ROOM', room).replace('EVENT', id)}`, body);
    answers.push(`${line}: ${response.status} ${(await response.json()).errcode}`);
  }
  const text = (more) => ({ msgtype: 'm.text', body: 'x', ...more });
  const relation = (rel_type, event_id) => ({ 'm.relates_to': { rel_type, event_id, key: '👍' } });
  const member = `v3/rooms/ROOM/state/m.room.member/${ben.id}`;

  await ask(new Person(server, undefined, 'stale'), 'GET v3/account/whoami');
  await ask(service, 'GET v3/account/whoami?user_id=@my.bot:example.test');
  for (const username of ['my.bot', 'my.bot', 'other', `my.bot_probe_${'0'.repeat(20)}`]) {
    await ask(service, 'POST v3/register', { type: 'm.login.application_service', username, inhibit_login: true });
  }
  await ask(service, 'GET v3/sync?user_id=@my.bot:example.test');
  await ask(ben, 'GET v3/sync?since=nonsense');
  await ask(ben, 'GET v3/directory/room/%23none:example.test');
  await ask(ben, 'POST v3/join/!none:example.test', {});
  await ask(ben, 'POST v3/join/ROOM', {});
  await ask(ben, 'GET v1/room_summary/ROOM');
  await ask(ann, 'POST v3/rooms/ROOM/invite', { user_id: ben.id });
  await ask(ben, `GET ${member}`);
  await ask(ben, 'GET v1/room_summary/ROOM');
  await ask(ben, `PUT ${member}`, { membership: 'join' });
  await ask(ann, 'POST v3/rooms/ROOM/invite', { user_id: ben.id });
  await ask(ben, 'GET v3/rooms/ROOM/state/m.room.encryption/');
  await ask(ben, 'GET v3/rooms/ROOM/event/$none');
  await ask(ben, 'GET v1/rooms/ROOM/relations/$none/m.replace');
  await ask(ben, 'GET v1/media/download/example.test/none');
  await ask(ben, 'PUT v3/rooms/ROOM/send/m.room.message/1', text({ body: 'x'.repeat(70_000) }));
  await ask(ben, 'PUT v3/rooms/ROOM/send/m.room.message/2', text(relation('m.thread', '$none')));
  for (const key of [3, 3, 4]) await ask(ben, `PUT v3/rooms/ROOM/send/m.reaction/${key}`, relation('m.annotation', id));
  await ask(ben, 'PUT v3/rooms/ROOM/redact/EVENT/5', {});
  await ask(ann, 'POST v3/rooms/ROOM/kick', { user_id: ben.id });
  await ask(ben, `GET ${member}`);
  await ask(ben, 'PUT v3/rooms/ROOM/send/m.room.message/6', text());
  await ask(ann, 'POST v3/rooms/ROOM/ban', { user_id: ben.id });
  await ask(ben, `GET ${member}`);
  await ask(ben, 'POST v3/join/ROOM', {});
  return answers;
}

test('Synapse loads the file that the command writes, and refuses requests as the fake does', async () => {
  const bridge = await createBridge();
  onTestFinished(() => bridge.close());
  const { stdout } = await bridge.cli(['matrix', 'registration', '@my.bot:example.test']);
  const token = /MATRIX_TOKEN=(\w+)/.exec(stdout)[1];
  const registration = readFileSync(join(bridge.dir, 'matrix-registration.yaml'), 'utf8');
  const [real, fake] = await Promise.all([startSynapse({ registration }), startFakeMatrix({ registration })]);
  onTestFinished(() => Promise.all([real.close(), fake.close()]));
  expect(await answersOf(fake, token)).toEqual(await answersOf(real, token));
});
