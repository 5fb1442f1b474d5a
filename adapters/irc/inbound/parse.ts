import type { RichText, Span } from 'saltbridge/adapter';

type Style = 'bold' | 'italic' | 'underline' | 'strike' | 'code' | 'spoiler';

const TOGGLES: Record<string, Style> = {
  '\x02': 'bold',
  '\x1d': 'italic',
  '\x1f': 'underline',
  '\x1e': 'strike',
  '\x11': 'code',
};
const RESET = '\x0f';
const DEFAULT_COLOUR = '99';
// eslint-disable-next-line no-control-regex
const CODES = /\x03(?:(\d\d?)(?:,(\d\d?))?)?|\x04(?:([\da-f]{6})(?:,([\da-f]{6}))?)?|[\x02\x0f\x11\x16\x1d-\x1f]/gi;

/** Reads IRC's control codes. Colours are dropped, but text in the colour of its background is a spoiler. */
export function parseStyles(line: string): RichText {
  let text = '';
  const spans: Span[] = [];
  const open = new Map<Style, number>();
  const set = (style: Style, on: boolean): void => {
    const start = open.get(style);
    if (on) return void open.set(style, start ?? text.length);
    if (start !== undefined && start < text.length) spans.push({ style, start, end: text.length });
    open.delete(style);
  };
  const closeAll = (): void => open.forEach((_, style) => set(style, false));

  let from = 0;
  let background: string | undefined;
  for (const match of line.matchAll(CODES)) {
    const [code, front = match[3], back = match[4]] = match;
    text += line.slice(from, match.index);
    from = match.index + code.length;
    const style = TOGGLES[code];
    if (style) set(style, !open.has(style));
    else if (code !== '\x16') {
      if (code === RESET) closeAll();
      background = front && (colourOf(back) ?? background);
      set('spoiler', front !== undefined && front !== DEFAULT_COLOUR && colourOf(front) === background);
    }
  }
  text += line.slice(from);
  closeAll();
  return { text, spans };
}

function colourOf(digits: string | undefined): string | undefined {
  return digits?.padStart(2, '0').toLowerCase();
}
