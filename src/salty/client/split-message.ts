import { formatLine } from '../../protocol/lines.js';
import { parseMarkdown, renderMarkdown } from '../../text/markdown.js';
import { plain, type RichText } from '../../text/rich-text.js';
import { split } from '../../text/split.js';
import { MAX_LINE_BYTES } from '../text.js';

const ZERO_WIDTH_SPACE = '\u200b';

/** Parts that every inbox takes. A text that fits stays as it was typed, and a code block that is cut goes on. */
export function splitMessage(typed: string, sender: string): string[] {
  const fits = (text: string): boolean => Buffer.byteLength(formatLine({ time: 0, sender, text })) <= MAX_LINE_BYTES;
  if (fits(typed)) return [typed];
  const rich = parseMarkdown(typed);
  const hasMarkup = rich.spans.length > 0;
  const write = (part: RichText, index: number): string => {
    const text = hasMarkup ? renderMarkdown(part) : part.text;
    return index === 0 ? text : asText(text);
  };
  return split(hasMarkup ? rich : plain(typed), MAX_LINE_BYTES, (part, index) => fits(write(part, index))).map(write);
}

/** Keeps the bridge from taking a text for a command because of how it happens to start. */
export function asText(text: string): string {
  return /^\s*[*_~+|\\]*!/.test(text) ? ZERO_WIDTH_SPACE + text : text;
}
