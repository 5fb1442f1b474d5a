import { EventEmitter } from 'node:events';
import type { Logger } from 'pino';
import type { Command } from '../commands/command.js';
import { Intake } from '../commands/intake.js';
import { Runner } from '../commands/runner.js';
import { Lanes } from '../lanes/lanes.js';
import { fetchFile } from '../relay/files/fetcher.js';
import { Files } from '../relay/files/files.js';
import { Adapters } from '../relay/host/adapters.js';
import { Host } from '../relay/host/host.js';
import { Router } from '../relay/inbound/router.js';
import { Links } from '../relay/links/links.js';
import { Notices } from '../relay/notices.js';
import { deliver } from '../relay/outbound/deliver.js';
import { chatLaneRules } from '../relay/outbound/lane-rules.js';
import { Pacer } from '../relay/outbound/pacer.js';
import type { Activity } from '../relay/traffic.js';
import type { Directory } from '../rooms/directory.js';
import type { Jobs } from '../store/jobs.js';
import type { Store } from '../store/store.js';

interface Given {
  store: Store;
  jobs: Jobs;
  directory: Directory;
  log: Logger;
}

/** Makes the relay's parts, each from those before it. A part declares the few that it takes. Nothing runs yet. */
// eslint-disable-next-line @typescript-eslint/explicit-function-return-type -- it would only repeat the list below
export function wire(given: Given, commands: Map<string, Command>) {
  const { store, jobs, directory, log } = given;
  const activity: Activity = new EventEmitter();
  const base = {
    ...given,
    activity,
    adapters: new Adapters(),
    files: new Files(store, directory.config),
    lanes: new Lanes(store, jobs, log),
    links: new Links(store, directory.config.relay.linkDays * 86_400_000),
    pacer: new Pacer(store),
  };
  const relay = { ...base, notices: new Notices(base) };
  const intake = new Intake(relay, commands);
  const parts = { ...relay, intake, router: new Router(relay, intake) };
  const runner = new Runner(parts, intake);

  // Answers to slash commands have a lane of their own, since they can be given where posting is held up.
  for (const kind of ['chat', 'answer']) {
    parts.lanes.serve(kind, deliver.bind(null, parts), chatLaneRules(parts.adapters));
  }
  parts.lanes.serve('fetch', fetchFile.bind(null, parts));
  parts.lanes.serve('command', runner.handle.bind(runner));
  return { ...parts, host: new Host(parts) };
}
