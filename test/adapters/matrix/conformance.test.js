import { describe, test } from 'vitest';
import { Client } from '../../../adapters/matrix/client.ts';
import matrix from '../../../adapters/matrix/index.ts';
import { conformanceTests } from '../../../src/contract/testing.ts';
import { startFakeMatrix } from '../../fakes/matrix.js';
import { MODES, REGISTRATION, bridgeAccount, signUp } from '../../support/matrix.js';

describe.each(MODES)('%s', (mode) => {
  async function open() {
    const server = await startFakeMatrix({ registration: REGISTRATION });
    const [ann, { settings }] = await Promise.all([signUp(server, 'ann'), bridgeAccount(server, mode)]);
    const chat = await ann.createRoom();
    // What is said before the bot has joined is history.
    const [bot, signal] = [new Client(settings), AbortSignal.timeout(30_000)];
    await bot.signIn(signal);
    await bot.call('POST', `/client/v3/join/${chat}`, { signal, body: {} });
    await bot.close();
    return { settings, chat, say: (text) => ann.say(chat, text), read: () => ann.texts(chat), close: server.close };
  }
  for (const { name, run } of conformanceTests(matrix, open)) test(name, run);
});
