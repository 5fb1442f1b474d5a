// The content of the events that carry a post.
import { mentionOf, renderHtml, signed, unstyled } from 'saltbridge/adapter';
import type { Post, RichText, Upload } from 'saltbridge/adapter';
import { PREVIEWS_FIELD, type Content } from '../events.js';
import { permalink } from '../ids.js';

/** In bytes of JSON. An event may have 65,536, and an edit holds its text twice. */
export const TEXT_LIMIT = 28_000;

const FILE_TYPES = {
  photo: 'm.image',
  sticker: 'm.image',
  video: 'm.video',
  audio: 'm.audio',
  voice: 'm.audio',
  file: 'm.file',
};

export function measure(post: Post): number {
  return Buffer.byteLength(JSON.stringify(bodies(signed(post))));
}

/** With `file`, the text is its caption. A ghost's post needs no name in front. */
export function messageContent(post: Post, asGhost: boolean, file?: Content): Content {
  const text = signed(asGhost ? { ...post, author: undefined } : post);
  const fromBridge = !post.author && !post.room;
  const notified = [...new Set([...(post.mentions ?? []), post.replyTo?.user ?? []].flat())];
  return {
    msgtype: fromBridge ? 'm.notice' : asGhost && post.action ? 'm.emote' : 'm.text',
    ...file,
    ...(file && text.text === '' ? { body: file.filename } : bodies(text)),
    // Without this field, `@room` and names in the text would notify.
    'm.mentions': notified.length > 0 ? { user_ids: notified } : {},
    ...(post.noPreview && { [PREVIEWS_FIELD]: [] }),
  };
}

export function fileContent(file: Upload, url: string): Content {
  const { kind, spoiler, name, size, contentType, width, height, seconds } = file;
  // Events may hold only whole numbers.
  const whole = (value?: number): number | undefined => (value ? Math.round(value) : undefined);
  const duration = whole((seconds ?? 0) * 1000);
  return {
    // Matrix cannot mark a picture as a spoiler, but a plain file is not shown until it is opened.
    msgtype: spoiler ? 'm.file' : FILE_TYPES[kind],
    url,
    filename: name,
    info: { size, mimetype: contentType, w: whole(width), h: whole(height), duration },
  };
}

/** The part of an earlier event that `fileContent` gave it. */
export function fileOf({ msgtype, url, filename, info }: Content): Content | undefined {
  return url ? { msgtype, url, filename, info } : undefined;
}

export function relationContent({ thread, replyTo }: Post): Content {
  const reply = (id: string): Content => ({ 'm.in_reply_to': { event_id: id } });
  if (!thread) return replyTo ? { 'm.relates_to': reply(replyTo.id) } : {};
  const relation = { rel_type: 'm.thread', event_id: thread, is_falling_back: !replyTo };
  return { 'm.relates_to': { ...relation, ...reply(replyTo?.id ?? thread) } };
}

/** The outer text is for clients that do not know edits. */
export function editContent(id: string, content: Content): Content {
  return {
    msgtype: content.msgtype === 'm.notice' ? 'm.notice' : 'm.text',
    body: `* ${String(content.body)}`,
    'm.mentions': {},
    'm.new_content': content,
    'm.relates_to': { rel_type: 'm.replace', event_id: id },
  };
}

function bodies(rich: RichText): Content {
  if (rich.spans.length === 0) return { body: rich.text };
  const spans = rich.spans.map((span) => {
    const user = span.style === 'link' && mentionOf(span.url);
    return user ? { ...span, url: permalink(user) } : span;
  });
  return {
    body: unstyled(withoutSpoilers(rich)).text,
    format: 'org.matrix.custom.html',
    formatted_body: renderHtml({ text: rich.text, spans }),
  };
}

/** Notifications show the plain body. */
function withoutSpoilers(rich: RichText): RichText {
  const spoilers = rich.spans.filter(({ style }) => style === 'spoiler').sort((a, b) => a.start - b.start);
  if (spoilers.length === 0) return rich;
  let text = '';
  for (const { start, end } of spoilers) {
    text += rich.text.slice(text.length, start);
    text += '▒'.repeat(Math.max(0, end - text.length));
  }
  text += rich.text.slice(text.length);
  const spans = rich.spans.filter(
    ({ style, start }) => style !== 'spoiler' && !(style === 'link' && text[start] === '▒'),
  );
  return { text, spans };
}
