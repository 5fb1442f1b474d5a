import { EventEmitter } from 'node:events';
import type { Logger } from 'pino';
import type { Jobs } from '../store/jobs.js';
import type { Store } from '../store/store.js';
import { Adapters } from './host/adapters.js';
import { deliver } from './outbound/deliver.js';
import type { Directory } from '../rooms/directory.js';
import { fetchFile } from './files/fetcher.js';
import { Files } from './files/files.js';
import { Lanes } from '../lanes/lanes.js';
import { Links } from './links.js';
import { Notices } from './notices.js';
import { Pacer } from './outbound/pacer.js';
import { Router } from './inbound/router.js';

interface Activity {
  accepted: [adapter: string];
  /** `count` is above one for a merged post. */
  delivered: [adapter: string, count: number, waitedMs: number];
}

/** The parts of the relay, for each other and for the daemon. Adapter plugins never see it. */
export class Core {
  readonly activity = new EventEmitter<Activity>();
  readonly adapters: Adapters;
  readonly files: Files;
  readonly lanes: Lanes;
  readonly links: Links;
  readonly notices: Notices;
  readonly pacer: Pacer;
  readonly router: Router;

  constructor(
    readonly store: Store,
    readonly jobs: Jobs,
    readonly directory: Directory,
    readonly log: Logger,
  ) {
    const { config } = directory;
    this.adapters = new Adapters(this);
    this.files = new Files(store, config);
    this.lanes = new Lanes(store, jobs, log);
    this.links = new Links(store, config.relay.linkDays * 86_400_000);
    this.notices = new Notices(this);
    this.pacer = new Pacer(store);
    this.router = new Router(this);
    this.lanes.serve('chat', deliver.bind(null, this));
    this.lanes.serve('fetch', fetchFile.bind(null, this));
  }
}
