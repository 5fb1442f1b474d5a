import { execFileSync } from 'node:child_process';
import { expect, test } from 'vitest';

test('the libraries for Markdown and HTML load only when they are first used', () => {
  const script = `
    import { createRequire, register } from 'node:module';
    const refuse = 'export const resolve = (name, c, next) => /^(markdown-it|htmlparser2)$/.test(name) ? Promise.reject(new Error(name)) : next(name, c)';
    register('data:text/javascript,' + encodeURIComponent(refuse));
    const { parseMarkdownDocument } = await import('saltbridge/adapter');
    const { cache } = createRequire(import.meta.url);
    const loaded = () => ['markdown-it', 'htmlparser2'].map((name) => Object.keys(cache).some((path) => path.includes(name)));
    console.log(JSON.stringify([loaded(), parseMarkdownDocument('*a*').text, loaded()]));`;
  const output = execFileSync(process.execPath, ['--input-type=module', '--eval', script]);
  expect(JSON.parse(output)).toEqual([[false, false], 'a', [true, true]]);
});
