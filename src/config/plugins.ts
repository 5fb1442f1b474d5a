import { createRequire, register } from 'node:module';
import { isAbsolute, join, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { resolve as resolveImport } from 'import-meta-resolve';
import { withDeadline } from './deadline.js';
import { UserError } from './user-error.js';

const LOAD_SECONDS = 20;

let hooked = false;

/** The default export of a file or folder, or of a package installed beside the configuration or beside saltbridge. */
export async function importPlugin(type: string, folder: string, path: string): Promise<unknown> {
  const late = (): Error => new Error(`it is still loading after ${LOAD_SECONDS} s`);
  try {
    const url = locate(type, folder);
    // Hooks cost a thread, so a daemon without plugins does without.
    if (!hooked) register('./plugins-hooks.js', import.meta.url);
    hooked = true;
    return ((await withDeadline(LOAD_SECONDS * 1000, late, () => import(url))) as { default?: unknown }).default;
  } catch (error) {
    throw new UserError(`${path}: cannot load "${type}": ${(error as Error).message.split('\n')[0]}`);
  }
}

function locate(type: string, folder: string): string {
  const parent = pathToFileURL(join(folder, 'saltbridge.yaml')).href;
  if (type.startsWith('.') || isAbsolute(type)) {
    return pathToFileURL(createRequire(parent).resolve(resolve(folder, type))).href;
  }
  try {
    return resolveImport(type, parent);
  } catch {
    return type;
  }
}
