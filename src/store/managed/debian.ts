import { execFile } from 'node:child_process';
import { existsSync } from 'node:fs';
import { mkdir, mkdtemp, readdir, rename, rm } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { promisify } from 'node:util';

const run = promisify(execFile);

/**
 * Unpacks a Debian or Ubuntu package, and the libraries it needs that are not installed, into `folder`.
 * It needs no root and starts no service. Does nothing if `folder` exists.
 */
export async function unpackDebianPackage(name: string, folder: string): Promise<void> {
  if (existsSync(folder)) return;
  await mkdir(dirname(folder), { recursive: true });
  const work = await mkdtemp(`${folder}-`);
  try {
    await mkdir(join(work, 'lists/partial'), { recursive: true });
    await mkdir(join(work, 'cache/archives/partial'), { recursive: true });
    const own = [`Dir::State::Lists=${work}/lists`, `Dir::Cache=${work}/cache`, 'Debug::NoLocking=1'];
    const apt = (...args: string[]): Promise<{ stdout: string }> =>
      run('apt-get', [...own.flatMap((option) => ['-o', option]), ...args], { cwd: work, timeout: 300_000 });
    // One unreachable source fails the update, yet the others may have the package.
    await apt('update').catch(() => {});
    const { stdout: plan } = await apt('install', '--simulate', '--no-install-recommends', name);
    await apt('download', name, ...(plan.match(/(?<=^Inst )lib\S+/gm) ?? []));
    for (const file of await readdir(work)) {
      if (file.endsWith('.deb')) await run('dpkg', ['-x', file, 'root'], { cwd: work });
    }
    await rename(join(work, 'root'), folder).catch((error: unknown) => {
      if (!existsSync(folder)) throw error;
    });
  } finally {
    await rm(work, { recursive: true, force: true });
  }
}

/** The LD_LIBRARY_PATH for programs that were unpacked into `folder`. */
export async function libraryPath(folder: string): Promise<string> {
  const paths = await readdir(folder, { recursive: true });
  return paths
    .filter((path) => /^(usr\/)?lib\/[^/]+-linux-[^/]+$/.test(path))
    .map((path) => join(folder, path))
    .join(':');
}
