import { expect, test } from 'vitest';
import { parseMrkdwn } from '../../adapters/webhook/formats/mrkdwn.ts';
import { concat, link, plain, styled } from '../../src/text/rich-text.ts';
import { styledCharacters } from '../support/rich-text.js';

test.each([
  ['*a _b_* ~c~', concat(styled('bold', concat('a ', styled('italic', 'b'))), ' ', styled('strike', 'c'))],
  [
    '*max_size `a*` <https://a.test|b*>*',
    styled('bold', concat('max_size ', styled('code', 'a*'), ' ', link('b*', 'https://a.test'))),
  ],
  ['_https://a.test/_a_/b_.', concat(styled('italic', 'https://a.test/_a_/b'), '.')],
  ['&gt; a &amp; b\n```\n*c*\n``` ```', concat(styled('quote', 'a & b'), '\n', styled('pre', '*c*'), ' ```')],
  [':rocket: :white_check_mark::+1::skin-tone-3: `:x:`', concat('🚀 ✅👍🏼 ', styled('code', ':x:'))],
  ['<!subteam^S1> <!subteam^S1|@ops> <!here> <@U1|sam>', '@group S1 @ops @here @sam'],
  ['<!date^1^Due {date}|Due 1 January>', 'Due 1 January'],
])('%j is read', (source, expected) => {
  expect(styledCharacters(parseMrkdwn(source))).toEqual(styledCharacters(concat(expected)));
});

test.each(['6*7*8 and 2 * 3 * 4', 'snake_case_name', ':our_logo: :constructor: 1:100:2', 'https://a.test/:x:/b', '**'])(
  '%j stays as typed',
  (source) => expect(parseMrkdwn(source)).toEqual(plain(source)),
);

test('a megabyte of markers is past the size limit, and is not read', () => {
  const source = '<*>'.repeat(350_000);
  expect(parseMrkdwn(source)).toEqual(plain(source));
});
