import { hash, randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Config } from '../config/config.js';
import { UserError } from '../config/user-error.js';
import { LEASE_MS } from '../store/lease.js';
import type { Store } from '../store/store.js';

const INDEX = 'daemon-ids';
const RELOAD_REQUEST = 'reload-request';
const POLL_MS = 100;
const LOW_DISK_MEGABYTES = 100;

/** What came of a reload. With a `problem`, the old settings are still in force. */
export interface Reloaded {
  problem?: string;
  /** Settings that have changed, and need a restart. */
  ignored: string[];
}

/** What a running daemon says of itself. It lapses soon after the daemon dies. */
export interface DaemonReport {
  id: string;
  host: string;
  pid: number;
  ports: { http: number; admin: number };
  /** From `digestSettings`. */
  settings: Record<string, string>;
  /** On the disk of its data folder. */
  freeBytes?: number;
  /** The last request to reload that it has dealt with, or that came before its start. */
  request?: string;
  reloaded?: Reloaded;
}

const keyOf = (id: string): string => `daemon:${id}`;

export function nameOf({ host, pid }: DaemonReport): string {
  return `${host} (pid ${pid})`;
}

export async function publishReport(store: Store, report: DaemonReport): Promise<void> {
  const tx = store.begin().evenWhenFull().call('SADD', INDEX, report.id).call('PEXPIRE', INDEX, LEASE_MS);
  tx.set(keyOf(report.id), report, LEASE_MS);
  await tx.commit();
}

export async function withdrawReport(store: Store, id: string): Promise<void> {
  await store.begin().call('DEL', keyOf(id)).call('SREM', INDEX, id).commit();
}

/** `lapsed` are the ids of daemons that died without withdrawing their reports. */
export async function readReports(store: Store): Promise<{ reports: DaemonReport[]; lapsed: string[] }> {
  const ids = await store.query(INDEX, (redis, key) => redis.smembers(key));
  const found = await Promise.all(ids.sort().map((id) => store.get<DaemonReport>(keyOf(id))));
  return { reports: found.filter((report) => report !== undefined), lapsed: ids.filter((_, index) => !found[index]) };
}

/** A digest of each setting that daemons on one store must share. Paths, ports and proxies are each host's own. */
export function digestSettings(config: Config): Record<string, string> {
  const { address, publicUrl, relay, files, limits, rooms, permissions, commands } = config;
  const adapters = Object.entries(config.adapters).map(([name, given]) => [name, { ...given, proxy: undefined }]);
  const salty = { ...config.salty, keyFile: undefined, dnsServers: undefined, proxy: undefined };
  const shared = { address, publicUrl, relay, files, limits, salty, rooms, permissions, commands };
  const sections = Object.entries({ ...shared, adapters: Object.fromEntries(adapters) as object });
  return Object.fromEntries(
    sections.map(([name, value = null]) => [name, hash('sha256', JSON.stringify(value, sortKeys), 'base64url')]),
  );
}

function sortKeys(_: string, value: unknown): unknown {
  if (typeof value !== 'object' || value === null || Array.isArray(value)) return value;
  return Object.fromEntries(Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1)));
}

/** Says in which settings the daemons differ, if they do. */
export function describeDifference(reports: DaemonReport[]): string | undefined {
  const differing = Object.entries(reports[0]?.settings ?? {})
    .filter(([name, digest]) => reports.some(({ settings }) => settings[name] !== digest))
    .map(([name]) => name);
  if (differing.length === 0) return undefined;
  return (
    `The configurations of the daemons differ in ${differing.join(', ')}. ` +
    `Give them the same file, and run \`saltbridge reload\`. They are ${reports.map(nameOf).join(', ')}.`
  );
}

/** Says which disks are full or nearly so, if any are. */
export function describeDisks(reports: DaemonReport[]): string | undefined {
  const disks = reports.flatMap(({ host, freeBytes = Infinity }) => {
    const megabytes = Math.floor(freeBytes / 2 ** 20);
    if (megabytes >= LOW_DISK_MEGABYTES) return [];
    const state = megabytes > 0 ? `has only ${megabytes} MB left` : 'is full';
    return `The disk of the data folder on ${host} ${state}. Free some space there.`;
  });
  return [...new Set(disks)].join(' ') || undefined;
}

export function readReloadRequest(store: Store): Promise<string | undefined> {
  return store.get<string>(RELOAD_REQUEST);
}

/** Has every daemon read its own configuration again, and waits. Throws `UserError` if none is running. */
export async function reloadDaemons(store: Store, patienceMs: number): Promise<(Reloaded & { daemon: string })[]> {
  const deadline = performance.now() + patienceMs;
  const { reports: asked } = await readReports(store);
  const tx = store.begin().evenWhenFull();
  tx.set(RELOAD_REQUEST, randomUUID());
  await tx.commit();

  const answers = await Promise.all(
    asked.map(async (before) => {
      const daemon = nameOf(before);
      for (; performance.now() < deadline; await sleep(POLL_MS)) {
        // The latest request, since somebody else's may have taken the place of ours.
        const [request, now] = await Promise.all([readReloadRequest(store), store.get<DaemonReport>(keyOf(before.id))]);
        // It has died, perhaps before it was asked. If it only stands still, it obeys when it wakes.
        if (!now) return [];
        if (now.request === request && now.reloaded) return { daemon, ...now.reloaded };
      }
      return { daemon, ignored: [], problem: `It did not answer in ${patienceMs / 1000} s. See its log.` };
    }),
  );
  if (answers.flat().length > 0) return answers.flat();
  throw new UserError('No daemon is running. One reads the configuration when it starts.');
}
