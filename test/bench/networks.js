// Telegram to Matrix and to IRC, and back, each on a real server that shares the machine. Synapse needs root.
import { joinIrc, startIrcServer } from '../support/irc.js';
import { bridgeAccount, poll, signUp } from '../support/matrix.js';
import { startSynapse } from '../support/synapse.js';
import { until } from '../support/wait.js';
import { range, textFor, withStage } from './stage.js';

/** `start` resolves to the adapter's settings, a chat, `say`, and `heard`, which resolves when a text is there. */
function oneRoom(name, count, start) {
  return withStage({ rooms: 1 }, async (stage) => {
    const { settings, chat, ready, say, heard, close } = await start();
    try {
      const adapters = { telegram: stage.telegram.config, [name]: { ...settings, pace: false } };
      await stage.startDaemon([[`telegram:${stage.groups[0]}`, `${name}:${chat}`]], { adapters });
      await ready();
      const there = await stage.time(count, () => (stage.flood(count), heard(textFor(count - 1))));
      const back = await stage.measure(stage.telegram, count, async () => {
        for (const index of range(count)) await say(textFor(index));
      });
      return {
        'to it, messages/s': there.rate,
        'to it, CPU µs per message': there.cpuUs,
        'from it, messages/s': back.rate,
        'from it, CPU µs per message': back.cpuUs,
      };
    } finally {
      await stage.stop?.();
      await close();
    }
  });
}

export const irc = () =>
  oneRoom('irc', 2000, async () => {
    const server = await startIrcServer('inspircd');
    const ann = await joinIrc(server, 'ann', '#bench');
    return {
      settings: server.settings,
      chat: '#bench',
      ready: () => ann.sees('#bench'),
      say: (text) => ann.say('#bench', text),
      heard: (text) => until(() => ann.lines.at(-1).params.at(-1).includes(text), 120_000),
      close: () => ann.quit().then(() => server.close()),
    };
  });

export const matrix = () =>
  oneRoom('matrix', 300, async () => {
    const server = await startSynapse();
    const [{ bot, settings }, ann] = await Promise.all([bridgeAccount(server), signUp(server, 'ann')]);
    const room = await ann.createRoom();
    const latest = async () => JSON.stringify(await ann.inRoom(room, 'GET', 'messages?dir=b&limit=1'));
    return {
      settings,
      chat: room,
      ready: () => ann.joined(room, bot),
      say: (text) => ann.say(room, text),
      heard: (text) => poll(async () => (await latest()).includes(text), 120_000),
      close: () => server.close(),
    };
  });
