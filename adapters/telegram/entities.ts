import type { MessageEntity } from 'node-telegram-bot-api';
import { link, mentionOf, type RichText, type Span } from 'saltbridge/adapter';

const TYPES: Record<Span['style'], string> = {
  bold: 'bold',
  italic: 'italic',
  underline: 'underline',
  strike: 'strikethrough',
  spoiler: 'spoiler',
  code: 'code',
  pre: 'pre',
  quote: 'blockquote',
  link: 'text_link',
};

const STYLES = new Map(Object.entries(TYPES).map(([style, type]) => [type, style as Span['style']]));
STYLES.set('expandable_blockquote', 'quote');

/** Mentions, bare URLs and the like need no span: their text says it all. */
export function fromEntities(text: string, entities: MessageEntity[] = []): RichText {
  const spans = entities.flatMap(({ type, offset, length, url = '', language }): Span[] => {
    const style = STYLES.get(type);
    const range = { start: offset, end: Math.min(offset + length, text.length) };
    if (!style || !Number.isInteger(offset) || offset < 0 || !(range.start < range.end)) return [];
    if (style === 'link') return link(text, url).spans.map((span) => ({ ...span, ...range }));
    return [style === 'pre' && language ? { style, language, ...range } : { style, ...range }];
  });
  return { text, spans };
}

/** Telegram wants entities to nest, so a style that crosses the edge of another is cut there. */
export function toEntities({ text, spans }: RichText): MessageEntity[] {
  const entities: MessageEntity[] = [];
  let open: { span: Span; entity: MessageEntity }[] = [];
  for (const { start, end, covering } of stretches(text, spans)) {
    const wanted = compatible(covering);
    const isNew = (span: Span): boolean => !open.some((outer) => sameStyle(outer.span, span));
    const newDepth = Math.min(...wanted.filter(isNew).map(depth));
    const closed = open.findIndex(({ span }) => depth(span) > newDepth || !wanted.some((w) => sameStyle(w, span)));
    if (closed >= 0) open = open.slice(0, closed);
    for (const span of wanted.filter(isNew)) {
      const entity = entityAt(start, span);
      entities.push(entity);
      open.push({ span, entity });
    }
    for (const { entity } of open) entity.length = end - entity.offset;
  }
  return entities;
}

/** The pieces between the edges of all spans, each with one span of every style that covers it. */
function* stretches(text: string, spans: Span[]): Generator<{ start: number; end: number; covering: Span[] }> {
  const snap = (at: number): number => ((text.codePointAt(at - 1) ?? 0) > 0xffff ? at + 1 : Math.min(at, text.length));
  const whole = spans
    .map((span) => ({ ...span, start: snap(span.start), end: snap(span.end) }))
    .sort((a, b) => a.start - b.start);
  const edges = [...new Set(whole.flatMap(({ start, end }) => [start, end]))].sort((a, b) => a - b);
  const furthest = new Map<Span['style'], Span>();
  let next = 0;
  for (const [index, start] of edges.entries()) {
    const end = edges[index + 1];
    if (end === undefined) return;
    for (let span = whole[next]; span?.start === start; span = whole[++next]) {
      if (span.end > (furthest.get(span.style)?.end ?? 0)) furthest.set(span.style, span);
    }
    yield { start, end, covering: [...furthest.values()].filter((span) => span.end >= end) };
  }
}

/** Code can have no other style. It gives way to a spoiler or a link, which carry meaning, and displaces the rest. */
function compatible(covering: Span[]): Span[] {
  const one = (style: Span['style']): Span | undefined => covering.find((span) => span.style === style);
  const code = one('spoiler') || one('link') ? undefined : (one('pre') ?? one('code'));
  const inner = code ? [code] : (['link', 'spoiler', 'bold', 'italic', 'underline', 'strike'] as const).map(one);
  return [one('quote'), ...inner]
    .filter((span) => span !== undefined)
    .sort((a, b) => depth(a) - depth(b) || b.end - a.end);
}

/** A cut would show in a quote, a link or a code block, so those go outside. */
function depth({ style }: Span): number {
  if (style === 'quote') return 0;
  return style === 'link' || style === 'code' || style === 'pre' ? 1 : 2;
}

function sameStyle(a: Span, b: Span): boolean {
  if (a.style === 'link' && b.style === 'link') return a.url === b.url;
  if (a.style === 'pre' && b.style === 'pre') return a.language === b.language;
  return a.style === b.style;
}

function entityAt(offset: number, span: Span): MessageEntity {
  const entity = { type: TYPES[span.style], offset, length: 0 };
  if (span.style === 'link') {
    const id = Number(mentionOf(span.url));
    // The server reads only the id of the user.
    const user = { id, is_bot: false, first_name: '' };
    return id ? { ...entity, type: 'text_mention', user } : { ...entity, url: span.url };
  }
  return span.style === 'pre' && span.language ? { ...entity, language: span.language } : entity;
}
