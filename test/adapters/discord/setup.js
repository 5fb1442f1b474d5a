import { afterAll, afterEach, beforeAll } from 'vitest';
import { startDiscord } from '../../fakes/discord.js';
import { startBridge } from '../../support/bridge.js';
import { startProbe } from '../../support/probe.js';
import { until } from '../../support/wait.js';

/**
 * One daemon for a file's tests, between the fake Discord and the probe. `room()` gives each test a Discord channel
 * that is linked to the probe's chat of the same id, in a room with `settings`. `prepare` may add to the configuration.
 */
export function useBridge({ rooms, settings, options, prepare }) {
  const unused = [];
  const rig = {
    room: () => unused.pop(),
    /** Posts from the far side. */
    say: (chat, text, more) => rig.probe.say(rig.bridge, chat, text, more),
    emit: (...events) => rig.probe.emit(rig.bridge, ...events),
    /** Waits for the bridge's post on Discord that contains `text`. */
    posted: (chat, text) => until(() => rig.discord.posts(chat).find(({ content }) => content.includes(text))),
    requests: (chat, action) => rig.discord.requests.filter((one) => one.chat === chat && one.action === action),
    /** Answers a chat's next requests of one kind with these faults, in turn. */
    fail(chat, action, ...faults) {
      rig.discord.fault = (request) =>
        request.chat === chat && request.action === action ? faults.shift() : undefined;
    },
    async whileDown(work, signal) {
      await rig.bridge.stop(signal);
      await work();
      await rig.bridge.start();
    },
    /** Resolves to all that the far side has heard, once everything before this call has crossed. */
    async heardSoFar(chat) {
      const marker = `marker ${rig.discord.nextId()}`;
      rig.discord.say(chat, marker);
      await rig.probe.heard(chat, marker);
      return rig.probe.texts(chat).filter((text) => !text.startsWith('marker '));
    },
  };

  beforeAll(async () => {
    const discord = (rig.discord = await startDiscord({ limits: false, ...options }));
    rig.probe = await startProbe();
    const config = {
      adapters: { discord: discord.config, probe: rig.probe.config },
      relay: { merge: false },
      rooms: {},
    };
    const link = (chat, settings) => {
      config.rooms[`room-${chat.replace('@', 'dm-')}`] = { members: [`discord:${chat}`, `probe:${chat}`], ...settings };
      return chat;
    };
    for (let count = 0; count < rooms; count++) unused.push(link(discord.addChannel(), settings));
    prepare?.({ discord, config, link });
    rig.bridge = await startBridge(config);
    // From here on, messages come live.
    await until(() => discord.commands.length > 0);
  });
  afterEach(() => void (rig.discord.fault = undefined));
  afterAll(async () => {
    await rig.bridge?.close();
    rig.discord.close();
    rig.probe.close();
  });
  return rig;
}

export const numbered = (count, prefix = 'm') => Array.from({ length: count }, (_, index) => `${prefix}${index}`);

export const editOf = (event, text) => ({ ...event, kind: 'edit', text: { text, spans: [] }, editedAt: Date.now() });

export const deleteOf = ({ chat, id }) => ({ kind: 'delete', chat, id });
