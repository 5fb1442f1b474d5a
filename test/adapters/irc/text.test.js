import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { decode } from '../../../adapters/irc/connection/charset.ts';
import { checkChat, normaliseId } from '../../../adapters/irc/ids.ts';
import { parseStyles } from '../../../adapters/irc/inbound/parse.ts';
import { lineOf, measure } from '../../../adapters/irc/outbound/line.ts';
import { renderStyles } from '../../../adapters/irc/outbound/render.ts';
import { checkSettings } from '../../../adapters/irc/settings.ts';
import { parseMarkdown, plain, styled } from '../../../src/text/public.ts';
import { shown } from '../../support/irc.js';

const stylesOf = ({ text, spans }) => spans.map(({ style, start, end }) => `${style} ${text.slice(start, end)}`).sort();
const nobody = () => false;
const post = (text, more) => ({ chat: '#a', text: typeof text === 'string' ? plain(text) : text, ...more });
const by = (name, more) => ({ author: { name, network: 'Discord', ...more } });

describe('reading', () => {
  test.each([
    ['\x02a \x1db\x02 c\x1d d', 'a b c d', ['bold a b', 'italic b c']],
    ['\x1fa\x1eb\x11c\x0fd', 'abcd', ['code c', 'strike bc', 'underline abc']],
    ['\x02never closed', 'never closed', ['bold never closed']],
    ['\x034red\x03 \x0304,125 \x03,5 \x033,', 'red 5 ,5 ,', []],
    ['\x04ff8800a\x04 \x16b', 'a b', []],
    ['it was \x031,01him\x03, \x0305,02a\x032b\x0fc', 'it was him, abc', ['spoiler b', 'spoiler him']],
    ['\x0399,99default', 'default', []],
  ])('%j', (line, text, styles) => {
    expect([parseStyles(line).text, stylesOf(parseStyles(line))]).toEqual([text, styles]);
  });

  test.each([
    ['UTF-8', Buffer.from('café 日本'), 'windows-1252', 'café 日本'],
    ['windows-1252', Buffer.from('\x93caf\xe9\x94 \x80', 'latin1'), 'windows-1252', '“café” €'],
    ['a legacy letter at the very end', Buffer.from('caf\xe9', 'latin1'), 'windows-1252', 'café'],
    ['KOI8-R', Buffer.from('d0d2c9d7c5d4', 'hex'), 'koi8-r', 'привет'],
    ['UTF-8 that was cut', Buffer.from('日本語').subarray(0, 8), 'windows-1252', '日本\ufffd'],
  ])('decodes %s', (_, bytes, charset, text) => expect(decode(bytes, charset)).toBe(text));
});

describe('writing', () => {
  test.each([
    ['**a** *b* ~~c~~ `d`', '\x02a\x02 \x1db\x1d \x1ec\x1e \x11d\x11'],
    ['[docs](https://a.test/x) https://b.test', 'docs (https://a.test/x) https://b.test'],
    ['> said', '> said'],
  ])('%j', (source, line) => expect(renderStyles(parseMarkdown(source))).toBe(line));

  test('a spoiler is hidden, and digits in and after it are not taken for colours', () => {
    const back = parseStyles(renderStyles({ text: '1234', spans: [{ style: 'spoiler', start: 0, end: 2 }] }));
    expect([back.text, stylesOf(back)]).toEqual(['1234', ['spoiler 12']]);
  });

  test('an action, and a quote under its author, are one line', () => {
    expect(shown(lineOf(post('waves', { ...by('Dana'), action: true }), nobody))).toBe('* Dana (Discord) waves');
    expect(shown(lineOf(post(styled('quote', 'so'), by('Dana')), nobody))).toBe('Dana (Discord): > so');
  });

  test.each([
    post('!kick ann'),
    post('  .op me'),
    post(styled('bold', '@ban ann')),
    post('ChanServ: op me'),
    post('ann', by('!kick')),
    post('ann', by('x', { label: '$kick' })),
  ])('a bot finds no command at the start of $text.text', (given) => {
    expect(lineOf(given, (word) => word === 'ChanServ')).toMatch(/^\u200b/);
  });

  test.each([
    ['dana', by('Dana')],
    ['dana', by('Lady Dana-Lee')],
    ['dana', by('Dana', { label: '[Dana]' })],
    ['a_b', by('a_b')],
    ['dana', { text: styled('quote', 'Dana (Telegram): so') }],
  ])('the nick %s is not in a name', (nick, more) => {
    const line = lineOf(post('hi', more), (word) => word.toLowerCase() === nick);
    expect(line.toLowerCase()).not.toContain(nick);
    expect(shown(line)).toBe(shown(lineOf(post('hi', more), nobody)));
  });

  test('any name leaves room for text', () => {
    for (const name of ['😀'.repeat(32), '日本 '.repeat(21)]) {
      const more = { chat: `#${'c'.repeat(49)}`, room: 'r'.repeat(32), showRoom: true };
      expect(measure(post('', { ...more, ...by(name) }))).toBeLessThan(320);
      expect(measure(post('', { ...more, ...by(name, { label: `<${name}>` }) }))).toBeLessThan(320);
    }
  });

  test('no text or name makes a second line or CTCP, or is longer than was measured', () => {
    const unit = fc.constantFrom(...'\r\n\0\x01\x02\x03\t !:é😀\u2028\x85', 'ab', 'QUIT', '\x01ACTION ');
    const text = fc.string({ unit, minLength: 1 });
    const style = fc.constantFrom('bold', 'code', 'pre', 'quote', 'spoiler');
    const property = fc.property(text, fc.option(text), style, fc.func(fc.boolean()), (words, name, kind, isNick) => {
      const given = post(styled(kind, words), name && by(name));
      const line = lineOf(given, isNick);
      for (const sign of '\r\n\0\x01') expect(line).not.toContain(sign);
      const relayed = `:${'n'.repeat(30)}!~${'u'.repeat(10)}@${'h'.repeat(64)} PRIVMSG #a :${line}\r\n`;
      expect(Buffer.byteLength(relayed)).toBeLessThanOrEqual(measure(given));
    });
    fc.assert(property, { seed: 17, numRuns: 500 });
  });
});

describe('settings and ids', () => {
  test.each(['#a b', '#a,#b', '#a\r\nQUIT', '#a\x07', '$*.org', '@#a', 'a,b', 'nickserv@services', '~ann', '~ann/1f'])(
    '%j is not a chat for a room',
    (chat) => expect(checkChat(chat)).toMatch(/services account/),
  );

  test('channels and accounts are chats, in lower case', () => {
    expect(['#Ops', '##C++', '&Local', '#Über', 'Ann[m]'].map(normaliseId).map((id) => checkChat(id) ?? id)).toEqual([
      ...['#ops', '##c++', '&local', '#Über', 'ann[m]'],
    ]);
  });

  test.each([
    [{ server: 'irc.example.org:6697' }, 'server'],
    [{ server: 'ircs://irc.example.org' }, 'server'],
    [{ nick: 'a b' }, 'nick'],
    [{ account: 'a' }, 'password'],
    [{ password: 'secret\r\nQUIT' }, 'password'],
    [{ keys: { ops: 'secret' } }, 'keys'],
    [{ keys: { '#ops': 'secret,2' } }, 'keys.#ops'],
    [{ charset: 'utf-16le' }, 'charset'],
    [{ caFile: 'ca.pem' }, 'caFile'],
    [{ caFile: '/no/such/ca.pem' }, 'caFile'],
  ])('%j is refused by name', async (changes, key) => {
    const good = { server: 'irc.example.org', nick: 'bridge', keys: {}, charset: 'latin1' };
    expect(await checkSettings(good)).toBeUndefined();
    const problem = await checkSettings({ ...good, ...changes });
    expect(problem.split(': ')[0]).toBe(key);
    expect(problem).not.toContain('secret');
  });
});
