import { createRequire } from 'node:module';
import { isAbsolute, join, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { resolve as resolveImport } from 'import-meta-resolve';
import { UserError } from './user-error.js';

/** The default export of a file or folder, or of a package installed beside the configuration or beside saltbridge. */
export async function importPlugin(type: string, folder: string, path: string): Promise<unknown> {
  try {
    const module = (await import(locate(type, folder))) as { default?: unknown };
    return module.default;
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
