import { mkdtempSync, readdirSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { unpackDebianPackage } from '../../dist/src/store/managed/debian.js';
import { cacheFolder } from '../../dist/src/store/managed/redis-binary.js';

export async function fetchClock() {
  const folder = join(cacheFolder(), 'libfaketime');
  await unpackDebianPackage('libfaketime', folder);
  return folder;
}

/** A wall clock that can be stepped, through libfaketime, for the processes that are started with its `env`. */
export async function startClock() {
  const folder = await fetchClock();
  const library = readdirSync(folder, { recursive: true }).find((path) => path.endsWith('libfaketime.so.1'));
  const dir = mkdtempSync(join(tmpdir(), 'saltbridge-clock-'));
  const file = join(dir, 'offset');
  const clock = {
    env: {
      // The C library goes first, since Redis's own allocator asks the time while libfaketime is still starting.
      LD_PRELOAD: `${join(folder, library)} libc.so.6`,
      FAKETIME_TIMESTAMP_FILE: file,
      FAKETIME_CACHE_DURATION: '1',
      FAKETIME_DONT_FAKE_MONOTONIC: '1',
      NO_FAKE_STAT: '1',
    },
    /** Sets it this many seconds from the true time. A process notices within two seconds. */
    set(seconds) {
      writeFileSync(`${file}.next`, `${seconds < 0 ? '' : '+'}${seconds}\n`);
      renameSync(`${file}.next`, file);
    },
    close: () => rmSync(dir, { recursive: true, force: true }),
  };
  clock.set(0);
  return clock;
}
