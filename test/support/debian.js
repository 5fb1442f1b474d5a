import { join } from 'node:path';
import { libraryPath, unpackDebianPackage } from '../../dist/src/store/managed/debian.js';
import { cacheFolder } from '../../dist/src/store/managed/redis-binary.js';

/** A program from a Debian package, unpacked into the cache without root and without installing a service. */
export async function debianTool(name, program) {
  const folder = join(cacheFolder(), name);
  await unpackDebianPackage(name, folder);
  return { path: join(folder, 'usr/bin', program), env: { LD_LIBRARY_PATH: await libraryPath(folder) } };
}
