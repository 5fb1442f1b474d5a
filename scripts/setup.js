// Installs and builds whatever is missing or stale, so that `npm start` and `npm test` work in a fresh clone.
import { spawnSync } from 'node:child_process';
import { chmodSync, existsSync, readdirSync, statSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

const TSC = 'node_modules/typescript/bin/tsc';
const STAMP = 'dist/.built';

const changedAt = (path) => statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0;
const filesIn = (folder) => readdirSync(folder, { recursive: true }).map((name) => join(folder, name));

function run(command, ...args) {
  // Standard output belongs to the command that comes after us.
  const { status } = spawnSync(command, args, { stdio: ['ignore', 2, 2] });
  if (status !== 0) process.exit(status ?? 1);
}

// `prepare` runs inside an install, which has yet to write its own record.
const installing = process.env.npm_lifecycle_event === 'prepare';
const outdated = !installing && changedAt('package-lock.json') > changedAt('node_modules/.package-lock.json') + 5000;
if (!existsSync(TSC) || outdated) {
  console.error('Installing dependencies…');
  run('npm', 'ci', '--include=dev', '--ignore-scripts', '--no-audit', '--no-fund', '--no-global', '--loglevel=error');
}

if (['tsconfig.json', ...filesIn('src'), ...filesIn('adapters')].some((path) => changedAt(path) > changedAt(STAMP))) {
  console.error('Building…');
  const started = new Date();
  // Types are checked by `npm run check`.
  run(process.execPath, TSC, '--noCheck');
  chmodSync('dist/src/cli/main.js', 0o755);
  writeFileSync(STAMP, '');
  utimesSync(STAMP, started, started);
}
