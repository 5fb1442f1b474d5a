import { randomInt } from 'node:crypto';
import { lines, link, parseDiscordMarkup, plain, styled, type RichText } from 'saltbridge/adapter';
import { Payload } from '../payload.js';
import { checkLength } from '../refusal.js';
import { row, withEmoji, type Delivery, type Format } from './format.js';

const MARKUP_KEYS = ['content', 'title', 'description', 'name', 'value'];
const SUPPRESS_EMBEDS = 1 << 2;
/** A button, in a row or a section, in a container. */
const COMPONENT_DEPTH = 3;

/** What a Discord webhook takes, and what it answers. */
export const discord: Format = {
  uploads: true,
  read(delivery) {
    const payload = payloadOf(delivery);
    checkLength(payload.lengthOf(MARKUP_KEYS));
    const text = lines(
      styled('bold', payload.text('thread_name')),
      markup(payload.text('content')),
      ...payload.items('embeds').map(embed),
      ...payload.items('components').map((item) => component(item, COMPONENT_DEPTH)),
      payload.text('poll.question.text'),
      ...payload.items('poll.answers').map((answer) => `• ${answer.text('poll_media.text')}`),
    );
    const avatar = payload.text('avatar_url');
    const avatarUrl = /^https:\/\/\S{1,2000}$/.test(avatar) && URL.canParse(avatar) ? avatar : undefined;
    return {
      text,
      files: delivery.form?.files,
      sender: { name: payload.text('username').trim(), ...(avatarUrl && { avatarUrl }) },
      noPreview: (Number(payload.text('flags')) & SUPPRESS_EMBEDS) !== 0,
    };
  },
  success({ query }, posted) {
    if (!/^(?:true|1)$/i.test(query.get('wait') ?? '') || !posted) return { status: 204 };
    // Clients read the ids as numbers, and some insist on every field that Discord always sends.
    const message = {
      id: `${posted.time}${randomInt(10_000, 100_000)}`,
      type: 0,
      channel_id: '1',
      webhook_id: '1',
      author: { id: '1', username: posted.sender.name, discriminator: '0000', avatar: null, bot: true },
      content: posted.text.text,
      timestamp: new Date(posted.time).toISOString(),
      edited_timestamp: null,
      tts: false,
      pinned: false,
      mention_everyone: false,
      ...Object.fromEntries(['mentions', 'mention_roles', 'attachments', 'embeds'].map((key) => [key, []])),
    };
    return { status: 200, headers: { 'content-type': 'application/json' }, body: JSON.stringify(message) };
  },
  refusal: ({ message, retryAfterSeconds }) => ({ message, code: 0, retry_after: retryAfterSeconds, global: false }),
};

/** JSON, or a form that has the JSON in `payload_json` or a field for each simple value. */
function payloadOf({ body, form }: Delivery): Payload {
  if (!form && !/^\w+=/.test(body)) return Payload.parse(body);
  const fields = form?.fields ?? Object.fromEntries(new URLSearchParams(body));
  return fields.payload_json ? Payload.parse(fields.payload_json) : new Payload(fields);
}

function embed(item: Payload): RichText {
  const title = markup(item.text('title').trim());
  const url = item.text('url');
  const fields = item.items('fields').map((field) => {
    const [name, value] = [markup(field.text('name')), markup(field.text('value'))];
    return row(value.text.includes('\n') ? '\n' : ': ', styled('bold', name), value);
  });
  return lines(
    link(item.text('author.name'), item.text('author.url')),
    title.text ? styled('bold', link(title, url)) : address(url),
    markup(item.text('description')),
    ...fields,
    address(item.text('image.url')),
    item.text('footer.text'),
  );
}

/** Text, pictures and link buttons. Any other button would do nothing here. */
function component(item: Payload, depth: number): RichText {
  if (depth === 0) return plain('');
  const url = item.text('url');
  return lines(
    markup(item.text('content')),
    url && link(item.text('label') || url, url),
    ...item.items('items').map((picture) => address(picture.text('media.url'))),
    ...[...item.items('components'), item.get('accessory')].map((inner) => component(inner, depth - 1)),
  );
}

/** `attachment://` names an uploaded file, which arrives by itself. */
function address(url: string): string {
  return /^https?:\/\//.test(url) ? url : '';
}

function markup(source: string): RichText {
  // Senders fill a field that must not be empty with a zero-width space.
  if (source.trim() === '\u200b' || source === '') return plain('');
  return withEmoji(parseDiscordMarkup(source));
}
