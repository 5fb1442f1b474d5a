import type { Logger } from 'pino';
import type { Lanes } from '../lanes/lanes.js';
import type { Directory } from '../rooms/directory.js';
import type { Jobs } from '../store/jobs.js';
import type { Store } from '../store/store.js';
import type { Files } from './files/files.js';
import type { Adapters } from './host/adapters.js';
import type { Router } from './inbound/router.js';
import type { Links } from './links.js';
import type { Notices } from './notices.js';
import type { Pacer } from './outbound/pacer.js';
import type { Activity } from './traffic.js';

export interface Core {
  activity: Activity;
  adapters: Adapters;
  directory: Directory;
  files: Files;
  jobs: Jobs;
  lanes: Lanes;
  links: Links;
  log: Logger;
  notices: Notices;
  pacer: Pacer;
  router: Router;
  store: Store;
}
