import type { Mark } from '../span-tree.js';

export const MARKERS: Record<Mark, string> = { bold: '**', italic: '*', underline: '++', strike: '~~', spoiler: '||' };

/** Never read as markup, so never escaped: a URL up to its last letter, digit or slash. */
export const BARE_URL = /https?:\/\/[^\s<>[\]`\\\u2060]*[\p{L}\p{N}/]/u;

/** What a backslash can escape. */
export const ASCII_PUNCTUATION = /[!-/:-@[-`{-~]/;
