import { expect, test } from 'vitest';
import { unstyled } from '../../src/text/plain.ts';
import { concat, link, plain, styled } from '../../src/text/rich-text.ts';

const URL = 'https://a.test/a_b';

test.each([
  [concat(styled('bold', '¯\\_(ツ)_/¯'), ' ', styled('code', '__init__.py')), '¯\\_(ツ)_/¯ __init__.py'],
  [link(concat('the ', styled('bold', 'docs')), URL), `the docs (${URL})`],
  [link(URL, URL), URL],
  [link('sam@a.test', 'mailto:sam@a.test'), 'sam@a.test'],
  [styled({ style: 'link', url: 'mention:42' }, '@sam'), '@sam'],
  [concat(styled('quote', 'a\nb'), '\nc'), '> a\n> b\nc'],
  [concat('it was ', styled('spoiler', link('him', URL))), `it was [spoiler: him (${URL})]`],
  [concat(styled('strike', 'Monday'), ' Friday'), '~Monday~ Friday'],
  [concat('run', styled('pre', 'a\n  b')), 'run\na\n  b'],
])('without styles, %j reads %j', (text, expected) => expect(unstyled(text)).toEqual(plain(expected)));
