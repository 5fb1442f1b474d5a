// With `node --import crash.js?before TEXT` (or `after TEXT`), a process is killed at its first commit or rename that
// has TEXT in its arguments.
import fs from 'node:fs';
import { syncBuiltinESMExports } from 'node:module';
import { Store } from '../../dist/src/store/store.js';

const [, when, text] = /^\?(before|after) (.+)$/.exec(decodeURIComponent(new URL(import.meta.url).search));
const die = () => process.kill(process.pid, 'SIGKILL');

function watch(owner, method) {
  const original = owner[method];
  owner[method] = function (...args) {
    if (!args.join(' ').includes(text)) return original.apply(this, args);
    if (when === 'before') die();
    return original.apply(this, args)?.then(die) ?? die();
  };
}

watch(Store.prototype, 'runScript');
watch(fs, 'renameSync');
watch(fs.promises, 'rename');
syncBuiltinESMExports();
