import { fileURLToPath } from 'node:url';
import { format, resolveConfig } from 'prettier';
import { BUILT_IN_ADAPTERS, loadPlugin } from '../../dist/src/relay/host/load.js';
import { jsonSchema } from './json-schema.js';
import { referencePage } from './reference.js';

/** The generated files as they should be: a map from path to text. */
export async function generate() {
  const adapters = {};
  for (const type of BUILT_IN_ADAPTERS) adapters[type] = (await loadPlugin(type, '.', type)).settings;
  const drafts = {
    'configuration.md': referencePage(adapters),
    'saltbridge.schema.json': JSON.stringify(jsonSchema(adapters)),
  };
  const files = new Map();
  for (const [name, draft] of Object.entries(drafts)) {
    const filepath = fileURLToPath(new URL(`../../docs/${name}`, import.meta.url));
    files.set(filepath, await format(draft, { ...(await resolveConfig(filepath)), filepath }));
  }
  return files;
}
