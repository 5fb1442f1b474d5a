import { createRequire } from 'node:module';
import { isAbsolute, join, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { resolve as resolveImport } from 'import-meta-resolve';
import { UserError } from './user-error.js';

const LOAD_SECONDS = 20;

/** The default export of a file or folder, or of a package installed beside the configuration or beside saltbridge. */
export async function importPlugin(type: string, folder: string, path: string): Promise<unknown> {
  let timer: NodeJS.Timeout | undefined;
  const late = new Promise((_, reject) => {
    timer = setTimeout(reject, LOAD_SECONDS * 1000, new Error(`it is still loading after ${LOAD_SECONDS} s`));
  });
  try {
    const module = (await Promise.race([import(locate(type, folder)), late])) as { default?: unknown };
    return module.default;
  } catch (error) {
    throw new UserError(`${path}: cannot load "${type}": ${(error as Error).message.split('\n')[0]}`);
  } finally {
    clearTimeout(timer);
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
