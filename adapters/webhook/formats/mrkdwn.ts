import { concat, join, link, styled, type RichText } from 'saltbridge/adapter';

const ENTITIES: Record<string, string> = { '&amp;': '&', '&lt;': '<', '&gt;': '>' };
const MARKS = { '*': 'bold', _: 'italic', '~': 'strike' } as const;

const CODE = /`(?<code>[^`\n]+)`/;
const REFERENCE = /<(?<target>(?:[@#!]|https?:|mailto:)[^<>|\s]+)(?:\|(?<label>[^<>]*))?>/;
const BARE_URL = /https?:\/\/[^\s<>]+/;
const LETTER = String.raw`[\p{L}\p{N}]`;
/** A reference, any character but the mark, or the mark in the middle of a word. */
const MARKED_UNIT = String.raw`<[^<>]*>|(?!\k<mark>)[^<]|(?<=${LETTER})\k<mark>(?=${LETTER})`;
const MARKED = String.raw`(?<!${LETTER})(?<mark>[*_~])(?!\s)(?<inner>(?:${MARKED_UNIT}){1,2000})(?<!\s)\k<mark>(?!${LETTER})`;
const INLINE = new RegExp([CODE.source, REFERENCE.source, BARE_URL.source, MARKED].join('|'), 'gu');

/** Slack's own markup, which is not Markdown. */
export function parseMrkdwn(source: string): RichText {
  const pieces = source.split(/```\n?([^]+?)\n?```/).map((piece, index) => {
    return index % 2 === 1 ? styled('pre', unescape(piece)) : join(piece.split('\n').map(parseLine), '\n');
  });
  return join(pieces, '');
}

export function unescape(source: string): string {
  return source.replace(/&(amp|lt|gt);/g, (entity) => ENTITIES[entity] ?? entity);
}

function parseLine(line: string): RichText {
  const quoted = line.replace(/^(>|&gt;) ?/, '');
  return quoted === line ? parseInline(line) : styled('quote', parseInline(quoted));
}

function parseInline(source: string): RichText {
  const pieces: (RichText | string)[] = [];
  let done = 0;
  for (const { 0: whole, index, groups = {} } of source.matchAll(INLINE)) {
    const { code, target, label, mark, inner } = groups;
    pieces.push(unescape(source.slice(done, index)));
    if (code) pieces.push(styled('code', unescape(code)));
    else if (target) pieces.push(reference(unescape(target), unescape(label ?? '')));
    else if (inner) pieces.push(styled(MARKS[mark as keyof typeof MARKS], parseInline(inner)));
    else pieces.push(unescape(whole));
    done = index + whole.length;
  }
  return concat(join(pieces, ''), unescape(source.slice(done)));
}

/** `<https://…|label>`, `<@U1|sam>`, `<#C1|ops>`, `<!here>` or `<!date^…|fallback>`. */
function reference(target: string, label: string): RichText | string {
  if (target.startsWith('!')) return label || `@${target.slice(1)}`;
  if (/^[@#]/.test(target)) return label ? target.charAt(0) + label : target;
  return label ? link(label, target) : target;
}
