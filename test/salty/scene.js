import { join } from 'node:path';
import { addressHash } from 'saltbridge/protocol';
import { loadConfig } from '../../src/config/config.ts';
import { reportLanes } from '../../src/lanes/reports.ts';
import { openStorage } from '../../src/store/open.ts';
import { startSalty } from '../fakes/salty.js';
import { startBridge } from '../support/bridge.js';
import { startProbe } from '../support/probe.js';
import { until } from '../support/wait.js';

/** A daemon between fake Salty peers and the probe. Each of `nicks` has a room, whose other chat is `probe:NICK`. */
export async function startScene(nicks, { salty: settings, rooms, ...config } = {}, options = {}) {
  const [salty, probe] = await Promise.all([startSalty(), startProbe()]);
  const own = nicks.map((nick) => [nick, { members: [`salty:${nick}@salty.test`, `probe:${nick}`] }]);
  const bridge = await startBridge(
    {
      ...config,
      // Nothing listens there, so a domain that a test forgot to name cannot reach real DNS.
      salty: { dnsServers: ['127.0.0.1:9'], ...settings, hosts: { ...salty.hosts, ...settings?.hosts } },
      adapters: { probe: probe.config },
      rooms: { ...Object.fromEntries(own), ...rooms },
    },
    options,
  );
  salty.connect(bridge.url, config.address);

  const scene = {
    salty,
    probe,
    bridge,
    /** Says something in the probe's chat. */
    tell: (chat, text, more) => probe.say(bridge, chat, text, more),
    post: (body, address = salty.bridge.address) =>
      fetch(`${bridge.url}/inbox/${addressHash(address)}`, { method: 'POST', body }),
    withStore: (work) => withStore(bridge, work),
    /** Waits until a lane whose name contains `name` shows this reason. */
    held: (name, reason) =>
      withStore(bridge, (store) =>
        until(async () =>
          (await reportLanes(store)).find((it) => it.lane.includes(name) && it.reason?.includes(reason)),
        ),
      ),
    /** Waits for the log line about a message that was not accepted. */
    dropped: (from, cause) => until(() => bridge.logs.find((line) => line.from === from && cause.test(line.cause))),
    /** Answers the next `count` POSTs to a peer's inbox with a fault. */
    failInbox(peer, fault, count = 1) {
      salty.fault = ({ kind, address }) => (kind === 'inbox' && address === peer.address && count-- > 0 ? fault : null);
    },
    async close() {
      await bridge.close();
      salty.close();
      probe.close();
    },
  };
  return scene;
}

export async function withStore(bridge, work) {
  const config = loadConfig(join(bridge.dir, 'saltbridge.yaml'), {});
  const storage = await openStorage(config, 'command', () => {});
  try {
    return await work(storage.store, config);
  } finally {
    await storage.close();
  }
}

export const numbered = (count, prefix = 'n') => Array.from({ length: count }, (_, index) => `${prefix}${index}`);
export const fromDana = (...texts) => texts.map((text) => `Dana (Probe): ${text}`);
