import { expect, test } from 'vitest';
import plugin from '../../../adapters/irc/index.ts';
import { Rig } from '../../../src/contract/testing-rig.ts';
import { joinIrc, startIrcServer } from '../../support/irc.js';

const CHANNELS = Array.from({ length: 30 }, (_, index) => `#c${index}`);

test.concurrent.for([
  ['with echo-message', [], CHANNELS, 6],
  ['without it', ['ircv3_echomessage'], CHANNELS.slice(0, 1), 9],
])(
  'a server that kills for flooding lets it join and post, %s',
  async ([, without, chats, count], context) => {
    const server = await startIrcServer('inspircd', { strict: true, without });
    const rig = new Rig(plugin, { ...server.settings, pace: true }, chats, 50_000);
    context.onTestFinished(() => (rig.close(), server.close()));
    const chat = chats.at(-1);
    const [ann, flooder] = await Promise.all([joinIrc(server, 'ann', chat), joinIrc(server, 'flooder')]);
    flooder.write(...Array(12).fill('PING x'));
    await flooder.next(({ command }) => command === 'ERROR');

    await rig.listen();
    const lines = Array.from({ length: count }, (_, index) => `line ${index}`);
    await Promise.all(lines.map((line) => rig.send(rig.post(line, { chat, author: undefined }))));
    await ann.heard(chat, lines.at(-1));
    expect(ann.texts(chat)).toEqual(lines);
    expect([rig.connections, rig.problem, rig.warnings]).toEqual([1, undefined, []]);
  },
  90_000,
);
