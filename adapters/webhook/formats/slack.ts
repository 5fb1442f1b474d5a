import { concat, join, lines, link, plain, styled, type RichText } from 'saltbridge/adapter';
import type { AlertGroup } from '../alert-history.js';
import { Payload } from '../payload.js';
import { checkLength, MAX_TEXT } from '../refusal.js';
import { row, type Format } from './format.js';
import { parseMrkdwn, replaceEmojiNames, unescape } from './mrkdwn.js';

const MARKUP_KEYS = ['text', 'pretext', 'value', 'fallback', 'footer', 'alt_text'];
const TEXT_STYLES = ['bold', 'italic', 'strike', 'code'] as const;

export const slack: Format = {
  async read({ body, placeAlerts }) {
    const payload = Payload.parse(body);
    // Twice a message's limit, since markup and fallbacks are not shown.
    checkLength(payload.lengthOf(MARKUP_KEYS), 2 * MAX_TEXT);
    const attachments = payload.items('attachments');
    const source = payload.text('text');
    const fallback = (): RichText =>
      payload.text('mrkdwn') === 'false' ? plain(unstyled(source)) : parseMrkdwn(source);
    // As on Slack, `text` beside blocks only stands in for them.
    const text = lines(orElse(blocks(payload), fallback), ...attachments.map(attachment));
    const group = attachments[0] && alertGroup(attachments[0]);
    return { text, ...(group && (await placeAlerts(group))) };
  },
  // Slack's clients take any other status or body for an error.
  success: () => ({ status: 200, body: 'ok' }),
};

/** Alertmanager's and Grafana's default title is `[FIRING:2] group labels (other common labels)`. */
function alertGroup(first: Payload): AlertGroup | undefined {
  const [, status, group] = /^\[(FIRING|RESOLVED)[^\]]*\]([^(]*)/.exec(first.text('title')) ?? [];
  if (group === undefined) return undefined;
  const key = `${group.trim()} ${first.text('title_link')}`;
  return { key, firing: status === 'FIRING' ? [key] : [], resolved: status === 'RESOLVED' ? [key] : [] };
}

function attachment(item: Payload): RichText {
  const fields = item
    .items('fields')
    .map((field) => row(': ', styled('bold', unstyled(field.text('title'))), parseMrkdwn(field.text('value'))));
  const content = lines(
    link(item.text('author_name'), item.text('author_link')),
    styled('bold', link(unstyled(item.text('title')).trim(), item.text('title_link'))),
    parseMrkdwn(item.text('text')),
    ...fields,
    blocks(item),
    item.text('image_url'),
    row(' · ', ...item.items('actions').map(element)),
  );
  return lines(
    parseMrkdwn(item.text('pretext')),
    orElse(content, () => parseMrkdwn(item.text('fallback'))),
    parseMrkdwn(item.text('footer')),
  );
}

function blocks(parent: Payload): RichText {
  return lines(...parent.items('blocks').map(block));
}

function block(item: Payload): RichText {
  const elements = item.items('elements');
  switch (item.text('type')) {
    case 'header':
      return styled('bold', element(item.get('text')));
    case 'section':
      return lines(...[item.get('text'), ...item.items('fields'), item.get('accessory')].map(element));
    case 'rich_text':
      return lines(...elements.map(richSection));
    case 'table':
      return lines(...item.items('rows').map(tableRow));
    default:
      return row(' · ', element(item), ...elements.map(element));
  }
}

function tableRow(cells: Payload): RichText {
  const cellText = (cell: Payload): RichText => row(' ', cell.text('text'), ...cell.items('elements').map(richSection));
  return row(' | ', ...cells.items('').map(cellText));
}

/** A text object, an image or a button. A button without a URL would do nothing here. */
function element(item: Payload): RichText {
  const source = item.text('text', 'text.text', 'title.text', 'alt_text');
  const url = item.text('url', 'title_url', 'image_url');
  if (item.text('type') === 'mrkdwn') return parseMrkdwn(source);
  const label = item.text('emoji') === 'false' ? unescape(source) : unstyled(source);
  if (url) return link(label || url, url);
  return plain(item.text('type') === 'button' ? '' : label);
}

function richSection(section: Payload): RichText {
  const type = section.text('type');
  if (type === 'rich_text_list') {
    const marker = (index: number): string => (section.text('style') === 'ordered' ? `${index + 1}. ` : '• ');
    return lines(...section.items('elements').map((entry, index) => concat(marker(index), richLine(entry))));
  }
  if (type === 'rich_text_preformatted') return styled('pre', richLine(section).text);
  return type === 'rich_text_quote' ? styled('quote', richLine(section)) : richLine(section);
}

function richLine(section: Payload): RichText {
  const pieces = section.items('elements').map((item) => {
    const mention = item.text('user_id', 'usergroup_id', 'channel_id', 'range');
    const sigil = item.text('type') === 'channel' ? '#' : '@';
    const words =
      item.text('text', 'url', 'fallback') ||
      (mention ? sigil + mention : replaceEmojiNames(`:${item.text('name', 'type')}:`));
    const styles = TEXT_STYLES.filter((style) => item.flag(`style.${style}`));
    return styles.reduce((text, style) => styled(style, text), link(words, item.text('url')));
  });
  return join(pieces, '');
}

/** Where Slack reads no mrkdwn, it still reads entities and the names of emoji. */
function unstyled(source: string): string {
  return replaceEmojiNames(unescape(source));
}

function orElse(text: RichText, fallback: () => RichText): RichText {
  return text.text.trim() === '' ? fallback() : text;
}
