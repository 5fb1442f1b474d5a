import type { Message } from 'node-telegram-bot-api';
import { concat, lines, link, plain, styled, type Attachment, type RichText } from 'saltbridge/adapter';
import { attachmentsOf } from './attachments.js';
import { fromEntities } from '../entities.js';
import { nameOf, originName } from './people.js';
import { mapUrl, richFiles, richText } from './rich-message.js';

/** Fields of the notes that Telegram itself puts in a chat: joins, pins, new titles and so on. */
const SERVICE_FIELD = new RegExp(
  '^(new_chat_|left_chat_|delete_chat_|chat_|migrate_|pinned_|boost_|video_chat_|(general_)?forum_topic_)' +
    '|^(checklist_tasks_|poll_option_|write_access_|proximity_|connected_|suggested_post_(?!info))|_chat_created$|_changed$',
);
/** Fields that can hold an object without being the content. */
const ENVELOPE_FIELD =
  /^(from|chat|quote|via_bot|link_preview_options)$|^(sender_|forward_|reply_|external_|guest_|direct_)|entities$/;

interface Content {
  text: RichText;
  files: Attachment[];
}

export function isService(message: Message): boolean {
  return message.text === undefined && Object.keys(message).some((field) => SERVICE_FIELD.test(field));
}

/** What a message says and carries. It is never empty: what cannot be shown is named. */
export function contentOf(message: Message): Content {
  try {
    return read(message);
  } catch {
    // One field of an unexpected shape must not cost the words beside it.
    return { text: plain(String(message.text ?? message.caption ?? unknown(message))), files: [] };
  }
}

function read(message: Message): Content {
  const { rich_message: rich, forward_origin: origin } = message;
  const files = rich ? richFiles(rich) : attachmentsOf(message, message.has_media_spoiler);
  const written = fromEntities(
    String(message.text ?? message.caption ?? ''),
    message.entities ?? message.caption_entities,
  );
  let text = message.text === undefined ? lines(describe(message), written) : written;
  if (text.text === '' && files.length === 0) text = plain(unknown(message));
  text = lines(text, previewedLink(message), ...buttonLinks(message));
  // A channel's post in its own discussion group already goes under the channel's name.
  if (origin && !message.is_automatic_forward) {
    text = lines(styled('italic', `Forwarded from ${originName(origin)}`), text);
  }
  // An album can hold the same file twice.
  return { text, files: files.map((file) => ({ ...file, key: `${message.message_id} ${file.key}` })) };
}

/** A writer can remove a link from the text and keep its preview. */
function previewedLink({ link_preview_options: preview, entities = [] }: Message): RichText | undefined {
  if (!preview?.url || preview.is_disabled) return undefined;
  return entities.some(({ type }) => type === 'url' || type === 'text_link')
    ? undefined
    : link(preview.url, preview.url);
}

/** Other buttons work only on Telegram. */
function buttonLinks({ reply_markup }: Message): RichText[] {
  return (reply_markup?.inline_keyboard ?? [])
    .flat()
    .map(({ text, url, login_url }) => link(text, url ?? login_url?.url ?? ''))
    .filter(({ spans }) => spans.length > 0);
}

function describe(message: Message): RichText | string | undefined {
  const { poll, checklist, venue, location, contact, dice, sticker, game, invoice, story } = message;
  if (message.rich_message) return richText(message.rich_message);
  if (poll) {
    const question = concat('📊 ', fromEntities(poll.question, poll.question_entities));
    return lines(question, poll.description, ...poll.options.map(({ text }) => `• ${text}`));
  }
  if (checklist) {
    return lines(checklist.title, ...checklist.tasks.map((task) => `${task.completion_date ? '☑' : '☐'} ${task.text}`));
  }
  if (venue) return lines(`📍 ${venue.title}`, venue.address, mapUrl(venue.location));
  if (location) return `📍 ${location.live_period ? 'Live location' : 'Location'}: ${mapUrl(location)}`;
  if (contact) return `👤 ${nameOf(contact)}, ${contact.phone_number}`;
  if (dice) return `${dice.emoji} ${dice.value}`;
  if (game) return lines(`🎮 ${game.title}`, game.description);
  if (invoice) return lines(`🧾 ${invoice.title}`, invoice.description);
  if (story) return `[A story by ${nameOf(story.chat)}, which only Telegram can show]`;
  if (message.paid_media) return unknown(message);
  return sticker?.emoji;
}

function unknown(message: Message): string {
  const found = Object.entries(message).find(([key, value]) => typeof value === 'object' && !ENVELOPE_FIELD.test(key));
  return `[Only Telegram can show this ${found?.[0].replaceAll('_', ' ') ?? 'message'}]`;
}
