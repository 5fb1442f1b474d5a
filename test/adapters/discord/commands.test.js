import { expect, test } from 'vitest';
import { until } from '../../support/wait.js';
import { useBridge } from './setup.js';

const print = (text) => ({ run: [process.execPath, '-p', text], level: 'guest', help: 'Prints' });

const rig = useBridge({
  rooms: 3,
  prepare({ config }) {
    config.commands = { long: print('"word ".repeat(600)'), args: { ...print('process.argv.slice(1).join("+")') } };
  },
});

const registrations = () => rig.discord.requests.filter(({ action }) => action === 'commands');

async function slash(chat, name, args, user = rig.discord.addUser('Sam')) {
  await until(() => rig.discord.commands.length > 0);
  return rig.discord.slash(chat, name, args, user);
}

test('!id is answered in a channel that is in no room, and in a DM', async () => {
  const direct = `@${rig.discord.dana.id}`;
  for (const chat of [rig.discord.addChannel(), direct]) {
    rig.discord.say(chat, '!id');

    expect((await rig.posted(chat, `discord:${chat}`)).author).toBe(rig.discord.bot);
  }
});

test('a slash command gets its arguments, and only its caller sees it and its answer', async () => {
  const chat = rig.room();
  const { answers } = await slash(chat, 'args', 'one two');

  expect(await until(() => answers[0])).toMatchObject({ content: expect.stringContaining('one+two'), ephemeral: true });
  expect(await rig.heardSoFar(chat)).toEqual([]);
  expect(rig.discord.posts(chat)).toEqual([]);
});

test('a long answer is followed up in private', async () => {
  const { answers } = await slash(rig.room(), 'long');
  await until(() => answers.length === 2);

  expect(answers.map(({ ephemeral }) => ephemeral)).toEqual([true, true]);
  expect(answers.flatMap(({ content }) => content.match(/word/g))).toHaveLength(600);
});

test('an answer that comes too late goes to a DM, never to the channel', async () => {
  const [chat, user] = [rig.room(), rig.discord.addUser('Late')];
  (await slash(chat, 'id', undefined, user)).expired = true;
  await rig.posted(`@${user.id}`, `discord:${chat}`);

  expect(rig.discord.posts(chat)).toEqual([]);
});

test('commands are registered again only when they change', async () => {
  await until(() => registrations().length === 1);
  await rig.bridge.restart();
  const { answers } = await until(() => rig.discord.connected && slash(rig.discord.addChannel(), 'ping'));
  await until(() => answers[0]);
  await rig.bridge.reload({ commands: { extra: print('1') } });
  const extra = await until(() => rig.discord.commands.find(({ name }) => name === 'extra'));

  expect(extra.options).toMatchObject([{ name: 'args', type: 3, required: false }]);
  expect(registrations()).toHaveLength(2);
});
