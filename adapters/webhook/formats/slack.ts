import { concat, join, link, plain, styled, type RichText } from 'saltbridge/adapter';
import { Payload } from '../payload.js';
import { Refusal } from '../refusal.js';
import { row, type AlertGroup, type Format } from './format.js';
import { parseMrkdwn, unescape } from './mrkdwn.js';

/** Slack's own limit on blocks, and on attachments, is 100 or less. */
const MAX_ITEMS = 1000;
const TEXT_STYLES = ['bold', 'italic', 'strike', 'code'] as const;

export const slack: Format = (body) => {
  const payload = Payload.parse(body);
  const attachments = items(payload, 'attachments');
  const source = payload.text('text');
  const fallback = payload.text('mrkdwn') === 'false' ? plain(unescape(source)) : parseMrkdwn(source);
  // As on Slack, `text` beside blocks only stands in for them.
  const text = stack(orElse(blocks(payload), fallback), ...attachments.map(attachment));
  return { text, alerts: attachments[0] && alertGroup(attachments[0]) };
};

/** Alertmanager's and Grafana's default title is `[FIRING:2] group labels (other common labels)`. */
function alertGroup(first: Payload): AlertGroup | undefined {
  const [, status, group] = /^\[(FIRING|RESOLVED)[^\]]*\]([^(]*)/.exec(first.text('title')) ?? [];
  if (group === undefined) return undefined;
  const key = `${group.trim()} ${first.text('title_link')}`;
  return { key, firing: status === 'FIRING' ? [key] : [], resolved: status === 'RESOLVED' ? [key] : [] };
}

function attachment(item: Payload): RichText {
  const fields = items(item, 'fields').map((field) =>
    row(': ', styled('bold', unescape(field.text('title'))), parseMrkdwn(field.text('value'))),
  );
  const content = stack(
    link(item.text('author_name'), item.text('author_link')),
    styled('bold', link(unescape(item.text('title')).trim(), item.text('title_link'))),
    parseMrkdwn(item.text('text')),
    ...fields,
    blocks(item),
    item.text('image_url'),
    row(' · ', ...items(item, 'actions').map(element)),
  );
  return stack(
    parseMrkdwn(item.text('pretext')),
    orElse(content, parseMrkdwn(item.text('fallback'))),
    parseMrkdwn(item.text('footer')),
  );
}

function blocks(parent: Payload): RichText {
  return stack(...items(parent, 'blocks').map(block));
}

function block(item: Payload): RichText {
  const elements = items(item, 'elements');
  switch (item.text('type')) {
    case 'header':
      return styled('bold', element(item.get('text')));
    case 'section':
      return stack(...[item.get('text'), ...items(item, 'fields'), item.get('accessory')].map(element));
    case 'rich_text':
      return stack(...elements.map(richSection));
    case 'table':
      return stack(...items(item, 'rows').map(tableRow));
    default:
      return row(' · ', element(item), ...elements.map(element));
  }
}

function tableRow(cells: Payload): RichText {
  const cellText = (cell: Payload): RichText =>
    row(' ', cell.text('text'), ...items(cell, 'elements').map(richSection));
  return row(' | ', ...items(cells, '').map(cellText));
}

/** A text object, an image or a button. A button without a URL would do nothing here. */
function element(item: Payload): RichText {
  const label = item.text('text', 'text.text', 'title.text', 'alt_text');
  const url = item.text('url', 'title_url', 'image_url');
  if (item.text('type') === 'mrkdwn') return parseMrkdwn(label);
  if (url) return link(label || url, url);
  return plain(item.text('type') === 'button' ? '' : unescape(label));
}

function richSection(section: Payload): RichText {
  const type = section.text('type');
  if (type === 'rich_text_list') {
    const marker = (index: number): string => (section.text('style') === 'ordered' ? `${index + 1}. ` : '• ');
    return stack(...items(section, 'elements').map((entry, index) => concat(marker(index), richLine(entry))));
  }
  if (type === 'rich_text_preformatted') return styled('pre', richLine(section).text);
  return type === 'rich_text_quote' ? styled('quote', richLine(section)) : richLine(section);
}

function richLine(section: Payload): RichText {
  const pieces = items(section, 'elements').map((item) => {
    const mention = item.text('user_id', 'usergroup_id', 'channel_id', 'range');
    const sigil = item.text('type') === 'channel' ? '#' : '@';
    const words =
      item.text('text', 'url', 'fallback') || (mention ? sigil + mention : `:${item.text('name', 'type')}:`);
    const styles = TEXT_STYLES.filter((style) => item.flag(`style.${style}`));
    return styles.reduce((text, style) => styled(style, text), link(words, item.text('url')));
  });
  return join(pieces, '');
}

function items(parent: Payload, path: string): Payload[] {
  const list = parent.list(path);
  if (list.length > MAX_ITEMS) throw new Refusal(413, `A list in the body has more than ${MAX_ITEMS} items.`);
  return list;
}

function stack(...pieces: (RichText | string)[]): RichText {
  return row('\n', ...pieces);
}

function orElse(text: RichText, fallback: RichText): RichText {
  return text.text.trim() === '' ? fallback : text;
}
