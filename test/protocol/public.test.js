import { execFile } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';

const LOG_IMPORTS = `
  import { writeSync } from 'node:fs';
  export function load(url, context, next) {
    writeSync(1, url + '\\n');
    return next(url, context);
  }`;

const IMPORT_PROTOCOL = `
  import { register } from 'node:module';
  register(${JSON.stringify(`data:text/javascript,${encodeURIComponent(LOG_IMPORTS)}`)});
  const { generateIdentity, open, seal } = await import('saltbridge/protocol');
  const me = generateIdentity();
  console.error(String(open(seal('works', { sender: me, recipients: [me.publicKey] }), { identity: me }).plaintext));`;

test('the built saltbridge/protocol works alone, and loads no Redis or chat library', async () => {
  const cwd = fileURLToPath(new URL('../..', import.meta.url));
  const { stdout, stderr } = await promisify(execFile)(
    process.execPath,
    ['--input-type=module', '-e', IMPORT_PROTOCOL],
    { cwd },
  );
  const loaded = (pattern) => [...new Set([...stdout.matchAll(pattern)].map(([, name]) => name))].sort();

  expect(stderr).toContain('works\n');
  expect(loaded(/.*node_modules\/((?:@[^/]+\/)?[^/]+)/g)).toEqual([
    '@scure/base',
    'libsodium',
    'libsodium-wrappers',
    'msgpackr',
  ]);
  expect(loaded(/\/dist\/src\/([^/\n]+)/g)).toEqual(['protocol']);
});
