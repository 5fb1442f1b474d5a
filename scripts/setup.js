// Installs and builds whatever is missing or stale, so that `npm start` and `npm test` work in a fresh clone.
import { spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { chmodSync, existsSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

const TSC = 'node_modules/typescript/bin/tsc';
const STAMP = 'dist/.built';
const FOLDERS = ['src', 'adapters'];

const changedAt = (path) => statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0;

function filesIn(folder) {
  if (!existsSync(folder)) return [];
  return readdirSync(folder, { withFileTypes: true }).flatMap((entry) =>
    entry.isDirectory() ? filesIn(join(folder, entry.name)) : join(folder, entry.name),
  );
}

function run(command, ...args) {
  // Standard output belongs to the command that comes after us.
  const { status } = spawnSync(command, args, { stdio: ['ignore', 2, 2] });
  if (status !== 0) process.exit(status ?? 1);
}

function install() {
  // `prepare` runs inside an install, which has yet to write its own record.
  const installing = process.env.npm_lifecycle_event === 'prepare';
  const outdated = !installing && changedAt('package-lock.json') > changedAt('node_modules/.package-lock.json') + 5000;
  if (existsSync(TSC) && !outdated) return;
  console.error('Installing dependencies…');
  run('npm', 'ci', '--include=dev', '--ignore-scripts', '--no-audit', '--no-fund', '--no-global', '--loglevel=error');
}

function build() {
  const sources = FOLDERS.flatMap(filesIn).filter((path) => /(?<!\.d)\.ts$/.test(path));
  const outputs = sources.flatMap((path) => ['.js', '.d.ts'].map((end) => join('dist', path.slice(0, -3) + end)));
  // The compiler never removes the output of a source that is gone.
  for (const path of FOLDERS.flatMap((folder) => filesIn(join('dist', folder)))) {
    if (!outputs.includes(path)) rmSync(path, { force: true });
  }

  // By content, since a file that was moved or restored can be older than the last build.
  const hash = createHash('sha256');
  for (const path of ['tsconfig.json', ...sources]) hash.update(path).update(readFileSync(path));
  const digest = hash.digest('hex');
  const complete = outputs.every((path) => existsSync(path));
  if (complete && existsSync(STAMP) && readFileSync(STAMP, 'utf8') === digest) return;

  console.error('Building…');
  rmSync(STAMP, { force: true });
  // An incremental build would not notice that an output is missing.
  if (!complete) rmSync('dist/tsconfig.tsbuildinfo', { force: true });
  // Types are checked by `npm run check`.
  run(process.execPath, TSC, '--noCheck');
  chmodSync('dist/src/cli/main.js', 0o755);
  writeFileSync(STAMP, digest);
}

install();
build();
