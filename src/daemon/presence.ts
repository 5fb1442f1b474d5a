import { randomUUID } from 'node:crypto';
import { statfs } from 'node:fs/promises';
import { hostname } from 'node:os';
import type { Logger } from 'pino';
import type { Config } from '../config/config.js';
import {
  describeDifference,
  digestSettings,
  publishReport,
  readReloadRequest,
  readReports,
  withdrawReport,
  type DaemonReport,
  type Reloaded,
} from '../operate/daemons.js';
import { LEASE_MS } from '../store/lease.js';
import type { Store } from '../store/store.js';

const LISTEN_MS = 500;
const REPORT_MS = LEASE_MS / 4;

interface Parts {
  store: Store;
  directory: { config: Config };
  log: Logger;
  reload: () => Promise<Reloaded>;
}

/** This daemon among those on its store: it says what it runs with, compares that, and obeys `saltbridge reload`. */
export class Presence {
  private readonly report: DaemonReport;
  private readonly timers: NodeJS.Timeout[] = [];
  private digested?: Config;
  private obeying = false;
  private stopped = false;
  private difference?: { text: string; since: number; logged?: boolean };

  /** `request` was read before the configuration was put to use, so that no later one is missed. */
  constructor(
    private readonly parts: Parts,
    request: string | undefined,
  ) {
    const { http, admin } = parts.directory.config;
    const ports = { http: http.port, admin: admin.port };
    this.report = { id: randomUUID(), host: hostname(), pid: process.pid, ports, settings: {}, request };
  }

  async start(): Promise<void> {
    // Redis being away is reported elsewhere, and the next round makes up for it.
    const every = (ms: number, work: () => Promise<void>): NodeJS.Timeout =>
      setInterval(() => void work().catch(() => {}), ms);
    this.timers.push(
      every(LISTEN_MS, () => this.obey()),
      every(REPORT_MS, () => this.publish().then(() => this.compare())),
    );
    await this.publish().catch(() => {});
  }

  async stop(): Promise<void> {
    this.stopped = true;
    this.timers.forEach(clearInterval);
    await withdrawReport(this.parts.store, this.report.id).catch(() => {});
  }

  private async obey(): Promise<void> {
    const request = await readReloadRequest(this.parts.store);
    if (request === undefined || request === this.report.request || this.obeying) return;
    this.obeying = true;
    Object.assign(this.report, { reloaded: await this.parts.reload(), request });
    this.obeying = false;
    await this.publish();
  }

  private async publish(): Promise<void> {
    const { config } = this.parts.directory;
    if (config !== this.digested) this.report.settings = digestSettings((this.digested = config));
    const disk = await statfs(config.dataDir).catch(() => undefined);
    this.report.freeBytes = disk && disk.bavail * disk.bsize;
    if (!this.stopped) await publishReport(this.parts.store, this.report);
  }

  private async compare(): Promise<void> {
    const { store, log } = this.parts;
    const { reports, lapsed } = await readReports(store);
    await Promise.all(lapsed.map((id) => withdrawReport(store, id)));
    const text = describeDifference(reports);
    if (text !== this.difference?.text) {
      if (!text && this.difference?.logged) log.info('the configurations of the daemons agree again');
      this.difference = text === undefined ? undefined : { text, since: performance.now() };
    }
    // Not at once: daemons reload one after the other, and the report of one that was killed takes a while to lapse.
    if (this.difference && !this.difference.logged && performance.now() - this.difference.since > LEASE_MS) {
      this.difference.logged = true;
      log.warn(text);
    }
  }
}
