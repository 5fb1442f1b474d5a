import type { Mark } from '../span-tree.js';

export const MARKERS: Record<Mark, string> = { bold: '**', italic: '*', underline: '++', strike: '~~', spoiler: '||' };

/** Up to its last letter, digit or slash. */
const BARE_URL = /https?:\/\/[^\s<>[\]`\\\u2060]*[\p{L}\p{N}/]/u;
const SHRUG = /¯\\_\(ツ\)_\/¯/;
/** As in `self.__dict__`, `__init__.py` and `__init__()`. */
const DUNDER_NAME = /(?<=\w[./])__\w{1,64}(?!\w)|(?<!_)__\w{1,64}__(?=\.[a-z]|\()/;

/** Never read as markup, so never escaped. */
export const VERBATIM = new RegExp(`${BARE_URL.source}|${SHRUG.source}|${DUNDER_NAME.source}`, 'u');

/** What a backslash can escape. */
export const ASCII_PUNCTUATION = /[!-/:-@[-`{-~]/;

/** Leaves out the scripts that put no space after a word, where a marker has letters on both sides as a rule. */
const LETTER = String.raw`(?![\p{scx=Han}\p{scx=Hira}\p{scx=Kana}\p{sc=Hang}\p{sc=Thai}])[\p{L}\p{N}]`;
const ENDS_IN_LETTER = new RegExp(`${LETTER}$`, 'u');
const STARTS_WITH_LETTER = new RegExp(`^${LETTER}`, 'u');

/** Whether markers between these two texts are part of a word, as in `6*7*8`, and so literal. */
export function isInsideWord(before: string, after: string): boolean {
  return ENDS_IN_LETTER.test(before.slice(-2)) && STARTS_WITH_LETTER.test(after);
}
