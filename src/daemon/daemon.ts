import type { Logger } from 'pino';
import { loadCommands } from '../commands/load.js';
import type { Config } from '../config/config.js';
import { SCHEMA } from '../config/schema.js';
import { guarded } from '../http/admin-guard.js';
import { ALIVE, readyRoute, UNAVAILABLE } from '../http/health.js';
import { listen, type Listener } from '../http/listener.js';
import { mediaRoute } from '../http/media.js';
import { metricsRoute } from '../http/metrics/metrics.js';
import { statusRoute } from '../http/status/page.js';
import type { Identity } from '../protocol/keys.js';
import { loadAdapters } from '../relay/host/load.js';
import { Directory } from '../rooms/directory.js';
import { recordTraffic } from '../relay/traffic.js';
import { startUpkeep } from './upkeep.js';
import { createSalty } from '../salty/adapter.js';
import { loadIdentity } from '../salty/identity.js';
import { inspectRedis } from '../store/inspect.js';
import { openStorage } from '../store/open.js';
import { statusReader } from '../operate/status/reader.js';
import { wire } from './wiring.js';
import { printWelcome } from './welcome.js';

/** What a reload takes from the file. The rest needs a restart. */
const RELOADED = ['rooms', 'permissions', 'adapters', 'commands'] as const;

/** Takes something to undo when the daemon stops. They are undone last first. */
export type OnStop = (undo: () => unknown) => void;

/** Wires the parts together and starts them. Resolves to a function that applies a new configuration, or throws. */
export async function startDaemon(
  config: Config,
  log: Logger,
  onStop: OnStop,
): Promise<(next: Config) => Promise<void>> {
  const fixed = fixedSettings(config);
  const identity = (): Promise<Identity> => loadIdentity(store, config);
  // Before the store is opened, so that a mistake in the configuration changes nothing.
  const [adapters, commands] = await Promise.all([loadAdapters(config), loadCommands(config, identity)]);
  const storage = await openStorage(config, 'daemon', (news) => log.info(news));
  onStop(() => storage.close());
  const { store } = storage;
  for (const { text, fix } of (await inspectRedis(store)).risks) log.warn(`${text} ${fix}`);

  const directory = await Directory.load(store, config);
  const core = wire({ store, jobs: await storage.openJobs(), directory, log }, commands);

  onStop(recordTraffic(core));
  const readStatus = statusReader(store, core.directory);
  const monitoring = [statusRoute(readStatus, config.address), metricsRoute(core, readStatus)];

  let ready = false;
  const own = [ALIVE, readyRoute(store), mediaRoute(core.files)];
  const open = async (name: 'http' | 'admin', routes: () => typeof own): Promise<Listener> => {
    const listener = await listen({
      ...config[name],
      name,
      log,
      routes: () => (ready ? routes() : [ALIVE, ...UNAVAILABLE]),
    });
    onStop(() => listener.close());
    config[name].port = listener.port;
    return listener;
  };
  const http = await open('http', () => [...own, ...core.adapters.routes]);
  const admin = await open('admin', () => monitoring.map((route) => guarded(route, config.admin.token)));
  const listeners = { http: http.url, admin: admin.url };
  await store.set('listeners', listeners);

  onStop(() => core.host.stop());
  await core.host.addBuiltIn('salty', (context) => createSalty(core, context));
  await core.host.configure(adapters);
  core.lanes.start();
  onStop(() => core.lanes.stop());
  onStop(startUpkeep(core));
  ready = true;
  onStop(() => (ready = false));

  await printWelcome(core, await identity(), admin.url);
  log.info({ address: config.address, ...listeners }, 'ready');

  return async (next) => {
    const [adapters, commands] = await Promise.all([loadAdapters(next), loadCommands(next, identity)]);
    const ignored = [...fixedSettings(next)].flatMap(([key, value]) => (value === fixed.get(key) ? [] : key));
    if (ignored.length > 0) log.warn(`Restart to apply the changes to ${ignored.join(', ')}.`);
    core.intake.commands = commands;
    const configuring = core.host.configure(adapters);
    core.directory.reconfigure({ ...config, ...Object.fromEntries(RELOADED.map((key) => [key, next[key]])) });
    await configuring;
  };
}

function fixedSettings(config: Config): Map<string, string> {
  const keys = (Object.keys(SCHEMA) as (keyof Config)[]).filter((key) => !RELOADED.some((other) => other === key));
  return new Map(keys.map((key) => [key, JSON.stringify(config[key])]));
}
