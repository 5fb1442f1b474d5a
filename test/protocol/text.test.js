import { expect, test } from 'vitest';
import { decodeText } from '../../src/protocol/text.ts';
import { outcome, SAVED } from './helpers.js';

test.each(SAVED)('text saved as %s reads like a clean file', (_, save) => {
  for (const text of ['', 'a', 'name: Zoë 👋\n\nend\n', 'привет всем\n', '你好，世界\n', 'こんにちは\n']) {
    expect(decodeText(save(text))).toBe(text);
  }
});

test('one stray NUL does not turn UTF-8 into UTF-16', () => {
  expect(decodeText(Buffer.from('hello\0world!'))).toBe('hello\0world!');
});

test.each(['\n', '\r\n', '\r'])('bytes that are not UTF-8 are reported by line (%j)', (newline) => {
  expect(() => decodeText(Buffer.from(['one', 'two', 'caf\xe9', 'four'].join(newline), 'latin1'))).toThrow(/line 3 /);
});

test.each([
  ['half a UTF-16 unit', [0xff, 0xfe, 0x61, 0, 0x62]],
  ['a lone surrogate', [0xff, 0xfe, 0x00, 0xd8]],
  ['UTF-32', [0xff, 0xfe, 0, 0, 0x61, 0, 0, 0]],
])('%s is refused', (_, bytes) => {
  expect(outcome(() => decodeText(Uint8Array.from(bytes)))).toBe('malformed');
});
