import { expect, onTestFinished, test } from 'vitest';
import { startDiscord } from '../fakes/discord.js';
import { startSalty } from '../fakes/salty.js';
import { startTelegram } from '../fakes/telegram.js';
import { startBridge } from '../support/bridge.js';
import { joinIrc, startIrcServer } from '../support/irc.js';
import { bridgeAccount, signUp } from '../support/matrix.js';
import { until } from '../support/wait.js';

const GROUP = '-1005';

/** `startMatrix` is `startFakeMatrix` or `startSynapse`. */
export function fiveNetworks(startMatrix) {
  test('a message, its edit and a reply go round a room of all five networks', { timeout: 180_000 }, async () => {
    const starting = [
      startDiscord({ limits: false }),
      startTelegram(),
      startSalty(),
      startMatrix(),
      startIrcServer('inspircd'),
    ];
    const [discord, telegram, salty, matrix, irc] = await Promise.all(starting.map(closedAfterwards));
    const channel = discord.addChannel();
    const sam = salty.peer('sam', { kind: 'spec' });
    const [mia, account, ivy] = await Promise.all([
      signUp(matrix, 'mia'),
      bridgeAccount(matrix),
      joinIrc(irc, 'ivy', '#all'),
    ]);
    const room = await mia.createRoom();
    const bridge = await closedAfterwards(
      startBridge({
        adapters: { discord: discord.config, telegram: telegram.config, matrix: account.settings, irc: irc.settings },
        // Nothing listens there, so no look-up can reach real DNS.
        salty: { hosts: salty.hosts, dnsServers: ['127.0.0.1:9'] },
        relay: { merge: false },
        rooms: {
          all: { members: [`discord:${channel}`, `telegram:${GROUP}`, sam.chat, `matrix:${room}`, 'irc:#all'] },
        },
      }),
    );
    salty.connect([bridge.url]);
    await Promise.all([mia.joined(room, account.bot), ivy.sees('#all'), until(() => discord.commands.length > 0)]);
    const onDiscord = (text) => until(() => discord.posts(channel).find(({ content }) => content.includes(text)));
    /** Waits for the text everywhere but on the network that it came from. */
    function arrived(text, from) {
      const waits = {
        discord: () => onDiscord(text),
        telegram: () => telegram.heard(GROUP, text),
        salty: () => sam.heard(text),
        matrix: () => mia.heard(room, text),
        irc: () => ivy.heard('#all', text),
      };
      return Promise.all(Object.entries(waits).map(([name, wait]) => name !== from && wait()));
    }

    const question = discord.say(channel, 'Lunch at **noon**?');
    const [, onTelegram, , onMatrix, onIrc] = await arrived('Lunch at', 'discord');
    expect(onTelegram.text).toBe('Dana (Discord): Lunch at noon?');
    expect(onMatrix.content.formatted_body).toMatch(/Lunch at <(b|strong)>noon</);
    expect(onIrc).toBe('\x02Dana (Discord)\x02: Lunch at \x02noon\x02?');

    discord.edit(question, 'Lunch at one?');
    const [, edited, , replacement] = await arrived('Lunch at one?', 'discord');
    expect(edited).toBe(onTelegram);
    expect(replacement.content['m.relates_to']).toEqual({ rel_type: 'm.replace', event_id: onMatrix.event_id });

    await mia.reply(room, onMatrix.event_id, 'Suits me');
    const [discordReply, telegramReply] = await arrived('Suits me', 'matrix');
    expect(discordReply.content).toContain(`/${channel}/${question.id}`);
    expect(telegramReply.reply_to_message.message_id).toBe(onTelegram.message_id);

    ivy.say('#all', 'Count me in');
    const [, fromIrc, , fromIrcOnMatrix] = await arrived('Count me in', 'irc');
    telegram.say(GROUP, 'Welcome', { reply_to_message: fromIrc });
    const [, , , matrixReply] = await arrived('Welcome', 'telegram');
    expect(matrixReply.content['m.relates_to']['m.in_reply_to']).toEqual({ event_id: fromIrcOnMatrix.event_id });
    await sam.say('See you');
    await arrived('See you', 'salty');

    expect(ivy.texts('#all')).toEqual([
      'Dana (Discord): Lunch at noon?',
      'Dana (Discord): (edited) Lunch at one?',
      'mia (Matrix): > Dana (Discord): Lunch at one?',
      'mia (Matrix): Suits me',
      'Tina (Telegram): > ivy (IRC): Count me in',
      'Tina (Telegram): Welcome',
      'sam@salty.test (Salty): See you',
    ]);
    expect(sam.texts).toEqual([
      'Dana (Discord): Lunch at **noon**?',
      'Dana (Discord): (edited) Lunch at one?',
      'mia (Matrix):\n> Dana (Discord): Lunch at one?\nSuits me',
      'ivy (IRC): Count me in',
      'Tina (Telegram):\n> ivy (IRC): Count me in\nWelcome',
    ]);
    // Nothing came twice, and nobody got an echo.
    const onMatrixByBridge = (await mia.events(room)).filter(({ sender }) => sender === account.bot);
    expect([discord.posts(channel), telegram.posts(GROUP), onMatrixByBridge].map(({ length }) => length)).toEqual([
      4, 4, 5,
    ]);
  });
}

async function closedAfterwards(starting) {
  const thing = await starting;
  onTestFinished(() => thing.close());
  return thing;
}
