import { execFile } from 'node:child_process';
import { existsSync } from 'node:fs';
import { mkdir, mkdtemp, readdir, rename, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { libraryPath } from '../../../dist/src/store/managed/debian.js';
import { cacheFolder } from '../../../dist/src/store/managed/redis-binary.js';

const run = promisify(execFile);

/** Debian's Apprise, as a function of its arguments that rejects when it reports a failure. */
export async function debianApprise() {
  const root = join(cacheFolder(), 'apprise');
  if (!existsSync(root)) await unpack(root);
  const python = [join(root, 'usr/bin/python3'), '/usr/bin/python3'].find((path) => existsSync(path));
  const env = { PYTHONPATH: join(root, 'usr/lib/python3/dist-packages'), LD_LIBRARY_PATH: await libraryPath(root) };
  // Its own HOME, so that it finds nobody's configuration.
  return (...args) => run(python, [join(root, 'usr/bin/apprise'), ...args], { env: { ...env, HOME: root } });
}

/** Unlike `debianTool`, this takes every missing package, since Apprise's are Python's and not libraries. */
async function unpack(root) {
  await mkdir(cacheFolder(), { recursive: true });
  const cwd = await mkdtemp(`${root}-`);
  try {
    for (const folder of ['lists/partial', 'cache/archives/partial']) {
      await mkdir(join(cwd, folder), { recursive: true });
    }
    const own = [`-oDir::State::Lists=${cwd}/lists`, `-oDir::Cache=${cwd}/cache`, '-oDebug::NoLocking=1'];
    const apt = (...args) => run('apt-get', [...own, ...args], { cwd });
    await apt('update').catch(() => {});
    const { stdout: plan } = await apt('install', '--simulate', '--no-install-recommends', 'apprise');
    await apt('download', ...new Set(['apprise', ...(plan.match(/(?<=^Inst )\S+/gm) ?? [])]));
    for (const file of await readdir(cwd)) if (file.endsWith('.deb')) await run('dpkg', ['-x', file, 'root'], { cwd });
    await rename(join(cwd, 'root'), root);
  } finally {
    await rm(cwd, { recursive: true, force: true });
  }
}
