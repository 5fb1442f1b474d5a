import { rulesExtended, SimpleMarkdown } from 'discord-markdown-parser';
import { concat, join, JOINER, link, plain, slice, styled, type Mark, type RichText } from 'saltbridge/adapter';

/** Finds the name behind a mention. */
export interface Names {
  user(id: string): string | undefined;
  role(id: string): string | undefined;
  channel(id: string): string | undefined;
}

type Rule = (typeof rulesExtended)[string];

interface Node {
  type: string;
  content?: Node[] | string;
  /** What the rule's pattern matched. Absent on the text inside a URL. */
  capture?: string[];
}

/** Twice what Discord lets anyone send. The parser takes quadratic time, so longer input stays as it is. */
const MAX_LENGTH = 8192;
const MAX_DEPTH = 10;

const MARKS: Record<string, Mark> = {
  em: 'italic',
  strong: 'bold',
  underline: 'underline',
  strikethrough: 'strike',
  spoiler: 'spoiler',
};

/** One of the library's rules, which also keeps its capture and stops nesting at `MAX_DEPTH`. */
function stock(name: string): Rule {
  const rule = rulesExtended[name]!;
  return {
    ...rule,
    match: (source, state, before) => (state.depth < MAX_DEPTH ? rule.match(source, state, before) : null),
    parse(capture, parse, state) {
      const parsed = rule.parse(capture, parse, { ...state, depth: (state.depth as number) + 1 });
      return Array.isArray(parsed) ? parsed : { ...parsed, capture };
    },
  };
}

/** A rule with the precedence of the library's rule `name`. A group called `inner` is parsed further. */
function own(name: string, pattern: RegExp, { lineStart = false } = {}): Rule {
  return {
    order: rulesExtended[name]!.order,
    match: (source, state, before) =>
      lineStart && (state.inHeading || !(before === '' || before.endsWith('\n'))) ? null : pattern.exec(source),
    parse(capture, parse, state) {
      const inner = (capture as RegExpExecArray).groups?.inner;
      return { capture, content: inner && parse(inner, { ...state, inHeading: true }) };
    },
  };
}

// The library's patterns for code, links and text take minutes on a crafted message, and those for headings and
// mentions miss forms that Discord shows.
const parser = SimpleMarkdown.parserFor({
  ...Object.fromEntries(['blockQuote', 'escape', 'emoticon', 'url', ...Object.keys(MARKS)].map((n) => [n, stock(n)])),
  heading: own('heading', /^(#{1,3}|-#) +(?<inner>\S.*)/, { lineStart: true }),
  codeBlock: own('codeBlock', /^```(?:([\w+#.-]+)\n(?!```))?([^]+?)```/),
  inlineCode: own('inlineCode', /^(``?)(?!`)([^]*?[^`])\1(?!`)/),
  autolink: own('autolink', /^<(https?:\/\/[^\s<>]+)>/),
  link: own(
    'link',
    /^\[(?<inner>(?:\\[^]|\[[^[\]]*\]|[^[\]\\])+)\]\(<?((?:https?:\/\/|mailto:)(?:\([^\s()]*\)|[^\s()<>])+)>?(?: +"[^"]*")?\)/i,
  ),
  mention: own('user', /^<(@!?|@&|#)(\d+)>/),
  emoji: own('emoji', /^<a?(:\w+:)\d+>/),
  timestamp: own('timestamp', /^<t:(-?\d{1,12})(?::([tTdDfFsSR]))?>/),
  command: own('slashCommand', /^<(\/[^:<>\n]{1,100}):\d+>/),
  navigation: own('guildNavigation', /^<id:(customize|browse|guide|linked-roles)(?::\d+)?>/),
  text: own('text', /^[^]+?(?=[\\*_~|`<[¯]|https?:|(?<=\n)|$)/),
});

export function parseMarkup(content: string, names: Names): RichText {
  if (content.length > MAX_LENGTH) return plain(content);
  // The library would turn tabs into spaces.
  const nodes = parser(content.replaceAll('\t', '\v'), { inline: true, depth: 0 }) as Node[];
  return read(nodes, names);
}

function read(content: Node['content'], names: Names): RichText {
  if (!Array.isArray(content)) return literal(content ?? '');
  return join(
    content.map((node) => readNode(node, names)),
    '',
  );
}

function readNode({ type, content, capture }: Node, names: Names): RichText {
  const [source = '', first = '', second = ''] = capture ?? [];
  const inner = read(content, names);
  const mark = MARKS[type];
  if (mark) return styled(mark, inner);
  switch (type) {
    case 'blockQuote':
      return inner.text.endsWith('\n')
        ? concat(styled('quote', slice(inner, 0, inner.text.length - 1)), '\n')
        : styled('quote', inner);
    case 'heading':
      return first === '-#' ? inner : styled('bold', inner);
    case 'codeBlock':
      return styled({ style: 'pre', ...(first && { language: first }) }, literal(second.replace(/^\n|\n$/g, '')));
    case 'inlineCode':
      return styled('code', literal(second.replace(/^ (?= *`)/, '').replace(/(` *) $/, '$1')));
    case 'link':
      return link(inner.text.trim() === '' ? second : inner, second);
    case 'mention':
      return plain(mention(first, second, names));
    case 'timestamp':
      return plain(time(new Date(Number(first) * 1000), second));
    case 'navigation':
      return plain(`#${first}`);
    case 'autolink':
    case 'emoji':
    case 'command':
      return literal(first);
    default:
      return content === undefined ? literal(source) : inner;
  }
}

function literal(source: string): RichText {
  return plain(source.replaceAll('\v', '\t').replaceAll(JOINER, ''));
}

function mention(sigil: string, id: string, names: Names): string {
  if (sigil === '#') return `#${names.channel(id) ?? 'unknown-channel'}`;
  if (sigil === '@&') return `@${names.role(id) ?? 'unknown-role'}`;
  return `@${names.user(id) ?? 'unknown-user'}`;
}

/** In UTC, because the readers' zones are unknown, and never relative, because the text will not change. */
function time(date: Date, style: string): string {
  const [day = '', clock = ''] = date.toISOString().split('T');
  if (style === 'd' || style === 'D') return day;
  const hour = `${clock.slice(0, style === 'T' || style === 'S' ? 8 : 5)} UTC`;
  return style === 't' || style === 'T' ? hour : `${day} ${hour}`;
}
