import type { Logger } from 'pino';
import { loadCommands } from '../commands/load.js';
import type { Config } from '../config/config.js';
import type { Route } from '../contract/route.js';
import { AdminGuard } from '../http/admin-guard.js';
import { ALIVE, readyRoute, UNAVAILABLE } from '../http/health.js';
import { listen, type Listener } from '../http/listener.js';
import { mediaRoute } from '../http/media.js';
import { metricsRoute } from '../http/metrics/metrics.js';
import { actionRoute } from '../http/status/actions.js';
import { statusRoutes } from '../http/status/routes.js';
import { ensureAdminToken, readAdminToken } from '../operate/admin-token.js';
import { readReloadRequest } from '../operate/daemons.js';
import { statusReader } from '../operate/status/reader.js';
import type { Identity } from '../protocol/keys.js';
import { loadAdapters } from '../relay/host/load.js';
import { upgradeLinks } from '../relay/links/upgrade.js';
import { Directory } from '../rooms/directory.js';
import { recordTraffic } from '../relay/traffic.js';
import { createSalty } from '../salty/adapter.js';
import { loadIdentity } from '../salty/identity.js';
import { inspectRedis } from '../store/inspect.js';
import { openStorage } from '../store/open.js';
import { Presence } from './presence.js';
import { reloader, warnOfVariables } from './reload.js';
import { keepTitles } from './titles.js';
import { startUpkeep } from './upkeep.js';
import { printWelcome } from './welcome.js';
import { wire } from './wiring.js';

/** Takes something to undo when the daemon stops. They are undone last first. */
export type OnStop = (undo: () => unknown) => void;

export interface Daemon {
  /** Reads the configuration again. A mistake is logged, and changes nothing. */
  reload(): Promise<unknown>;
  /** Shows an error that nothing caught in the status of the plugin that it came from. */
  blame(error: unknown): void;
}

/** Wires the parts together and starts them. */
export async function startDaemon(config: Config, log: Logger, onStop: OnStop): Promise<Daemon> {
  warnOfVariables(config, log);
  const identity = (): Promise<Identity> => loadIdentity(store, config);
  // Before the store is opened, so that a mistake in the configuration changes nothing.
  const [adapters, commands] = await Promise.all([loadAdapters(config), loadCommands(config, identity)]);
  const storage = await openStorage(config, 'daemon', (news, level) => log[level ?? 'info'](news));
  onStop(() => storage.close());
  const { store } = storage;
  for (const { text, fix } of (await inspectRedis(store)).risks) log.warn(`${text} ${fix}`);

  const lastRequest = await readReloadRequest(store);
  const directory = await Directory.load(store, config);
  const parts = wire({ store, jobs: await storage.openJobs(), directory, log }, commands);

  onStop(recordTraffic(parts));
  // Before the listeners, which put the ports that they got into the configuration.
  const reload = reloader(config, log, async (next) => {
    const [adapters, commands] = await Promise.all([loadAdapters(next), loadCommands(next, identity)]);
    parts.intake.commands = commands;
    const configuring = parts.host.configure(adapters);
    directory.reconfigure(next);
    await configuring;
  });

  const token = config.admin.token ? undefined : await ensureAdminToken(store);
  const guard = new AdminGuard(config.admin.token, () => readAdminToken(store));
  const read = statusReader(store, directory);
  const adminRoutes = [
    ...statusRoutes({
      read,
      address: config.address,
      diskFull: storage.diskFull,
      mayAct: (request) => guard.hasToken(request),
    }),
    metricsRoute(parts, read),
    actionRoute(parts),
  ].map((route) => guard.protect(route));

  let ready = false;
  const own = [ALIVE, readyRoute(storage), mediaRoute(parts.files)];
  const open = async (name: 'http' | 'admin', routes: () => Route[]): Promise<Listener> => {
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
  const http = await open('http', () => [...own, ...parts.adapters.routes]);
  const admin = await open('admin', () => adminRoutes);
  const listeners = { http: http.url, admin: admin.url };
  await store.set('listeners', listeners);
  await upgradeLinks(store, log);

  onStop(() => parts.host.stop());
  await parts.host.addBuiltIn('salty', (context) => createSalty(parts, context));
  await parts.host.configure(adapters);
  parts.lanes.start();
  onStop(() => parts.lanes.stop());
  onStop(startUpkeep(parts));
  onStop(keepTitles(parts));
  const presence = new Presence({ store, directory, log, reload }, lastRequest);
  onStop(() => presence.stop());
  await presence.start();
  ready = true;
  onStop(() => (ready = false));

  await printWelcome(parts, { identity: await identity(), adminUrl: admin.url, token });
  log.info({ address: config.address, ...listeners }, 'ready');
  return { reload, blame: (error) => parts.host.blame(error) };
}
