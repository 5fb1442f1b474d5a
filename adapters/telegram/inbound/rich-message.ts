import type { Location } from 'node-telegram-bot-api';
import { concat, join, lines, link, plain, styled, type Attachment, type RichText } from 'saltbridge/adapter';
import { attachmentsOf, type Media } from './attachments.js';

type Part = string | Part[] | Element | undefined;

/** Blocks and inline elements are read by their fields, so that a kind added later still shows its text. */
interface Element extends Media {
  type?: string;
  text?: Part;
  summary?: Part;
  caption?: Part;
  credit?: Part;
  blocks?: Element[];
  items?: Element[];
  cells?: Element[][];
  label?: string;
  has_checkbox?: boolean;
  is_checked?: boolean;
  expression?: string;
  alternative_text?: string;
  url?: string;
  language?: string;
  location?: Location;
  voice_note?: Media['voice'];
  has_spoiler?: boolean;
}

export function mapUrl({ latitude, longitude }: Location): string {
  return `https://www.openstreetmap.org/?mlat=${latitude}&mlon=${longitude}`;
}

export function richText(part: Part): RichText {
  if (typeof part !== 'object') return plain(part ?? '');
  if (Array.isArray(part)) return concat(...part.map(richText));
  const body = lines(
    richText(part.summary),
    richText(part.text ?? part.expression ?? part.alternative_text),
    ...(part.blocks ?? []).map(richText),
    ...(part.items ?? []).map(listItem),
    ...(part.cells ?? []).map((row) => join(row.map(richText), ' | ')),
    part.location && mapUrl(part.location),
    richText(part.caption),
    richText(part.credit),
  );
  return withStyle(part, body);
}

export function richFiles(element: Element): Attachment[] {
  const own = attachmentsOf({ ...element, voice: element.voice_note }, element.has_spoiler);
  return [...own, ...(element.blocks ?? element.items ?? []).flatMap(richFiles)];
}

function listItem(item: Element): RichText {
  const box = item.is_checked ? '☑' : '☐';
  return concat(item.has_checkbox ? box : item.label || '•', ' ', richText(item));
}

function withStyle({ type = '', url = '', language }: Element, body: RichText): RichText {
  switch (type) {
    case 'bold':
    case 'italic':
    case 'underline':
    case 'spoiler':
    case 'code':
      return styled(type, body);
    case 'strikethrough':
      return styled('strike', body);
    case 'heading':
      return styled('bold', body);
    case 'pre':
      return styled({ style: 'pre', language }, body);
    case 'url':
      return link(body, url);
    case 'divider':
      return plain('———');
    default:
      return type.endsWith('quote') ? styled('quote', body) : body;
  }
}
