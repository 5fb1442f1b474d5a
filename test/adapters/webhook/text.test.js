import { expect, test } from 'vitest';
import { formOf, openHook } from './hook.js';

const post = openHook({ format: 'text' });
const JSON_TYPE = { 'content-type': 'application/json' };

test.each([
  [{ title: 'Backup', message: 'It failed' }, 'Backup\nIt failed'],
  [{ Subject: 'Backup', Body: 'It failed' }, 'Backup\nIt failed'],
  [{ text: 'short', description: 'long', message: 'short', username: 'bot' }, 'short\nlong'],
  [{ title: 'Backup', output: 'disk full', hosts: ['a', 'b'] }, 'Backup\noutput: disk full\nhosts: a, b'],
  [{ title: 'Backup', message: ['one', 'two'] }, 'Backup\none\ntwo'],
  [{ title: 'Backup', text: { code: 7 } }, 'Backup\n{"code":7}'],
  [{ msg: 'down', host: 'db1', api_key: 'k', monitor: { password: 'p' } }, 'down\nhost: db1'],
  [{ message: 'Done', result: { code: 2, error: 'disk full' } }, 'Done\nresult.error: disk full'],
  [
    { msg: 'down', hosts: ['a', 'b'], beats: [{ msg: 'down' }, { msg: 'slow' }] },
    'down\nhosts: a, b\nbeats.1.msg: slow',
  ],
  [{ title: 'Backup', job: { name: 'db', password: 'p' } }, 'Backup\njob.name: db'],
  [{ title: 'Backup', details: { host: 'db', login: { password: 'p' } } }, 'Backup\n{"host":"db","login":{}}'],
  [{ text: 'Backup', result: { code: 2, error: 'disk full' } }, 'Backup\nresult.error: disk full'],
  [{ message: 'Failed', result: { error: { reason: 'full' } } }, 'Failed\nresult.error: {"reason":"full"}'],
  [{ text: 'Done', error: false }, 'Done'],
  [{ message: 'Done', error: 0 }, 'Done\nerror: 0'],
  [{ version: '1.0', title: '', message: 'hi', attachments: [], type: 'info' }, 'hi'],
])('%j loses no field that holds its text', async (body, shown) => {
  expect(await post(body)).toMatchObject({ status: 202, shown });
});

test.each([
  ['{"text": "private",}', /not valid JSON: Expected .* position 19.*trailing comma/],
  ['{"text": ["private",]}', /not valid JSON: Unexpected token .*trailing comma/],
  ["{'text': 'private'}", /not valid JSON: Expected property name.*quoting/],
  ['private words', /not valid JSON/],
  ['["private"]', /not an object/],
])('%s is refused with its mistake, and is not repeated', async (json, reason) => {
  const { status, body } = await post(json, JSON_TYPE);
  expect([status, body]).toEqual([400, expect.stringMatching(reason)]);
  expect(body).not.toContain('private');
});

test.each([
  ['a stray byte', [Buffer.from('café '), [0xff], Buffer.from(' ok')], 'café \ufffd ok'],
  ['its last character cut', [Buffer.from('привет😀').subarray(0, -1)], 'привет\ufffd'],
  ['a byte-order mark and a stray byte', [Buffer.from('\ufeffa'), [0xff]], 'a\ufffd'],
])('UTF-8 with %s stays UTF-8', async (_, parts, shown) => {
  const body = Buffer.concat(parts.map((part) => Buffer.from(part)));
  expect((await post(body)).shown).toBe(shown);
});

test('a form brings its text and its files', async () => {
  const form = formOf({ title: 'Nightly', text: 'Счёт', a: ['graph.PNG', 'pixels'], b: ['../отчёт.log', 'lines'] });
  const { event, shown } = await post(form);
  expect(shown).toBe('Nightly\nСчёт');
  expect(event.files.map(({ name, kind, content }) => [name, kind, String(content)])).toEqual([
    ['graph.PNG', 'photo', 'pixels'],
    ['отчёт.log', 'file', 'lines'],
  ]);
});

test('a file needs no text, and may be larger than a text', async () => {
  const { status, event } = await post(formOf({ file: ['dump', Buffer.alloc(3_000_000)] }));
  expect([status, event.files[0].size]).toEqual([202, 3_000_000]);
});

test.each([
  ['eleven files', Object.fromEntries(Array.from({ length: 11 }, (_, index) => [index, ['a', 'x']])), 413],
  ['a long text', { text: 'x'.repeat(70_000) }, 413],
  ['a field of 2 MB', { key: 'x'.repeat(2_000_000), text: 'hi' }, 413],
  ['nothing to show', { text: ' ' }, 400],
])('a form with %s is refused whole', async (_, fields, status) => {
  expect(await post(formOf(fields))).toMatchObject({ status, event: undefined });
});

test.each([
  ['multipart/form-data', 'x'],
  ['multipart/form-data; boundary=b', '--b\r\nContent-Disposition: form-data; name="f"; filename="a"\r\n\r\nhalf'],
  ['multipart/form-data; boundary=b', '--b\r\nContent-Disposition: form-data; name="text"\r\n\r\nhalf'],
])('a broken form of type %s is refused', async (type, body) => {
  expect(await post(body, { 'content-type': type })).toMatchObject({ status: 400, event: undefined });
});

test('a form of millions of empty parts is refused', async () => {
  const answer = await post('--b\r\n\r\n'.repeat(3_000_000), { 'content-type': 'multipart/form-data; boundary=b' });
  expect(answer).toMatchObject({ status: 413, event: undefined });
});

test('Windows-1252 keeps the characters that Latin-1 lacks', async () => {
  expect((await post(Buffer.from('Cost \x805 \x96 it\x92s done', 'latin1'))).shown).toBe('Cost €5 – it’s done');
});
