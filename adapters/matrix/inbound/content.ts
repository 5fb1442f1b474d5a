// What the content of a message says, in the bridge's neutral form.
import { concat, parseHtml, plain, truncate, type Attachment, type RichText } from 'saltbridge/adapter';
import { PREVIEWS_FIELD, asCount, asObject, asString, type Content } from '../events.js';
import { parseMxc } from '../media.js';

const KINDS = new Map<unknown, Attachment['kind']>([
  ['m.image', 'photo'],
  ['m.video', 'video'],
  ['m.audio', 'audio'],
  ['m.file', 'file'],
  ['m.sticker', 'sticker'],
]);

export interface Said {
  text: RichText;
  files?: Attachment[];
  action?: boolean;
  noPreview?: boolean;
}

/** Returns undefined where there is nothing to show, as in a redacted message. Without `styled`, HTML is not read. */
export function readContent(content: Content, styled = true): Said | undefined {
  const previews = content[PREVIEWS_FIELD];
  const marks = {
    ...(content.msgtype === 'm.emote' && { action: true }),
    ...(Array.isArray(previews) && previews.length === 0 && { noPreview: true }),
  };
  const file = readFile(content);
  if (file) {
    const captioned = asString(content.filename) !== undefined && content.filename !== content.body;
    return { text: captioned ? readText(content, styled) : plain(''), files: [file], ...marks };
  }
  const text = withPlace(readText(content, styled), content.geo_uri);
  if (KINDS.has(content.msgtype)) return { text: concat('📎 ', text, ' (it cannot be fetched)') };
  return text.text.trim() === '' ? undefined : { text, ...marks };
}

/** A Unicode emoji, or `:name:` for anything else that a client lets people react with. */
export function readEmoji(key: string, content: Content): string {
  // Clients differ in whether they add the selector, and other networks know these emoji without it.
  const emoji = key.slice(0, 100).replace(/(?<=\p{Emoji_Presentation})\ufe0f/gu, '');
  if (/^[\p{Emoji}\p{Emoji_Component}]{1,16}$/u.test(emoji) && /[^ -~]/.test(emoji)) return emoji;
  const name = parseMxc(key) ? (asString(content.shortcode ?? content['com.beeper.reaction.shortcode']) ?? '') : key;
  const word = name
    .slice(0, 32)
    .replaceAll(':', '')
    .replace(/[^\p{L}\p{N}+-]+/gu, '_');
  return `:${word || 'emoji'}:`;
}

function readText(content: Content, styled: boolean): RichText {
  const html = styled && content.format === 'org.matrix.custom.html' && asString(content.formatted_body);
  const rich = html ? parseHtml(html) : undefined;
  if (rich?.text) return rich;
  const body = asString(content.body) ?? '';
  const isReply = 'm.in_reply_to' in asObject(content['m.relates_to']);
  return plain(isReply ? withoutQuote(body) : body);
}

/** Older clients start a reply with the message that it answers. */
function withoutQuote(body: string): string {
  if (!/^> (?:\* )?<@/.test(body)) return body;
  const lines = body.split('\n');
  const end = lines.findIndex((line) => !line.startsWith('>'));
  return end < 0 ? body : lines.slice(lines[end] === '' ? end + 1 : end).join('\n');
}

function withPlace(text: RichText, geo: unknown): RichText {
  const [, latitude, longitude] = /^geo:(-?[\d.]{1,24}),(-?[\d.]{1,24})/.exec(asString(geo) ?? '') ?? [];
  return longitude ? concat('📍 ', text, ` https://www.openstreetmap.org/?mlat=${latitude}&mlon=${longitude}`) : text;
}

function readFile(content: Content): Attachment | undefined {
  const kind = KINDS.get(content.msgtype);
  const url = asString(content.url);
  if (!kind || !url || !parseMxc(url)) return undefined;
  const info = asObject(content.info);
  const duration = asCount(info.duration);
  return {
    ref: url,
    key: url,
    name: truncate(asString(content.filename) ?? asString(content.body) ?? kind, 200),
    kind: kind === 'audio' && 'org.matrix.msc3245.voice' in content ? 'voice' : kind,
    contentType: /^[\w.+-]{1,64}\/[\w.+-]{1,128}/.exec(asString(info.mimetype) ?? '')?.[0],
    size: asCount(info.size),
    width: asCount(info.w),
    height: asCount(info.h),
    seconds: duration && Math.round(duration / 1000),
    ...(content['page.codeberg.everypizza.msc4193.spoiler'] === true && { spoiler: true }),
  };
}
