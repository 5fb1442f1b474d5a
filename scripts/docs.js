// Writes the files that are generated from the configuration's schema.
import { writeFileSync } from 'node:fs';
import { generate } from './docs/generate.js';

for (const [path, text] of await generate()) writeFileSync(path, text);
