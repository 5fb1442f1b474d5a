// Fails if source files import each other in a circle, types included.
import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import ts from 'typescript';

const cleared = new Set();
let circles = 0;

function visit(file, path) {
  if (path.includes(file)) {
    circles++;
    return console.error(`An import circle: ${[...path.slice(path.indexOf(file)), file].join(' → ')}`);
  }
  if (cleared.has(file)) return;
  for (const { fileName } of ts.preProcessFile(readFileSync(file, 'utf8')).importedFiles) {
    if (fileName.startsWith('.')) visit(join(dirname(file), fileName.replace(/\.js$/, '.ts')), [...path, file]);
  }
  cleared.add(file);
}

for (const folder of ['src', 'adapters']) {
  for (const name of readdirSync(folder, { recursive: true })) if (name.endsWith('.ts')) visit(join(folder, name), []);
}
process.exitCode = circles > 0 ? 1 : 0;
