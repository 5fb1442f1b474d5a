import fc from 'fast-check';
import { expect, test } from 'vitest';
import { formatLine, parseLines } from '../../src/protocol/public.ts';
import { outcome, seeded } from './helpers.js';

const time = Date.UTC(2026, 0, 5, 9, 30);
const sender = 'alice@example.org';
const START = `2026-01-05T09:30:00Z\t(${sender})\t`;

test('a line is written in UTC, with newlines as U+2028', () => {
  expect(formatLine({ time: time + 999, sender, text: 'a\nb\r\nc\rd' })).toBe(`${START}a\u2028b\u2028c\u2028d\n`);
});

test.each([
  ['an offset', `2026-01-05T10:30:00+01:00\t(${sender})\thi\n`, {}],
  ['a fraction', `2026-01-05T09:30:00.250000001Z\t(${sender})\thi\n`, { time: time + 250 }],
  ['a leap second', `2026-01-05T09:29:60Z\t(${sender})\thi\n`, {}],
  ['other letter case', '2026-01-05t09:30:00z\t(Alice@Example.org)\thi\n', {}],
  ['no final newline', `${START}hi`, {}],
  ['CRLF and a byte-order mark', `\ufeff${START}hi\r\n`, {}],
  ['spaces for tabs', `2026-01-05T09:30:00Z    (${sender}) hi\n`, {}],
  ['raw newlines', `${START}a\n\n b\n\n`, { text: 'a\n\n b' }],
  ['U+2028', `${START}a\u2028# b\n`, { text: 'a\n# b' }],
  ['a # line between raw newlines', `${START}a\n#42 failed\n#ops\nb\n`, { text: 'a\n#42 failed\n#ops\nb' }],
  ['a # line at its end', `${START}a\n#42 failed\n`, { text: 'a\n#42 failed' }],
  ['a hashtag after raw newlines', `${START}a\nb\n\n#ops\n`, { text: 'a\nb\n\n#ops' }],
  ['indented text', `${START}  \thi\n`, { text: '  \thi' }],
  ['no text', `2026-01-05T09:30:00Z\t(${sender})\n`, { text: '' }],
  ['events around it', `# read: 1\n${START}hi\n#typing\n`, {}],
  ['a sender that is no address', '2026-01-05T09:30:00Z\t(../x)\thi\n', { sender: null }],
])('a line with %s is read', (_, plaintext, differences) => {
  expect(parseLines(Buffer.from(plaintext))).toEqual([{ time, sender, text: 'hi', ...differences }]);
});

test('a plaintext may hold several messages, or only events', () => {
  expect(parseLines(`${START}one\n${START}two\n`).map(({ text }) => text)).toEqual(['one', 'two']);
  expect(parseLines('# read: 1\n')).toEqual([]);
});

test.each([
  ['bare text', 'hello\n'],
  ['no sender', '2026-01-05T09:30:00Z\thi\n'],
  ['no time zone', `2026-01-05T09:30:00\t(${sender})\thi\n`],
  ['30 February', `2026-02-30T09:30:00Z\t(${sender})\thi\n`],
  ['an impossible offset', `2026-01-05T09:30:00+99:00\t(${sender})\thi\n`],
  ['invalid UTF-8', Buffer.from(`${START}caf\xe9\n`, 'latin1')],
])('a plaintext with %s is refused', (_, plaintext) => {
  expect(outcome(() => parseLines(plaintext))).toBe('malformed');
});

test('no text can start another line or an event', () => {
  const breaks = ['\n', '\r', '\r\n', '\v', '\f', '\u0085', '\u2028', '\u2029'];
  const piece = fc.oneof(fc.constantFrom(...breaks, '#', '\t', ' ', START), fc.string({ unit: 'grapheme' }));
  const property = fc.property(fc.array(piece), (pieces) => {
    const text = pieces.join('');
    const line = formatLine({ time, sender, text });
    expect(line.search(/[\r\n]/)).toBe(line.length - 1);
    expect(parseLines(line)).toEqual([{ time, sender, text: text.replace(/\r\n|[\r\v\f\u0085\u2028\u2029]/g, '\n') }]);
  });
  fc.assert(property, seeded(300));
});
