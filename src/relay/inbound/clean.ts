// What is done to every event, of every network, before anything else looks at it.
import type { InboundEvent, EditEvent, MessageEvent, Sender } from '../../contract/events.js';
import { isSafeUrl, truncate } from '../../text/rich-text.js';
import { sanitise, sanitiseText } from '../../text/sanitise.js';

export const MAX_TEXT = 100_000;
const MAX_FILES = 100;
const MAX_ID = 1000;
const MAX_TITLE = 100;

/** Controls, line breaks, and the marks that reorder or blank out text. */
const INVISIBLE = /[\p{Cc}\p{Zl}\p{Zp}\p{Bidi_Control}\u200b\u2060\u2800\u3164\ufeff]/gu;

/** Its message says which limit an event is over. */
export class TooLarge extends Error {}

export function oneLine(text: string, length: number): string {
  const line = sanitiseText(text.slice(0, 2000)).replace(INVISIBLE, ' ').replace(/\s+/g, ' ');
  return truncate(line.trim(), length);
}

export function cleanTitle(title: string): string {
  return oneLine(title, MAX_TITLE);
}

/** Without control characters and disguised links. Throws `TooLarge`, and anything at all if the event is malformed. */
export function clean(event: InboundEvent): InboundEvent {
  if (event.chat.length > MAX_ID || (event.kind !== 'info' && String(event.id).length > MAX_ID)) {
    throw new TooLarge(`an id is longer than ${MAX_ID} characters`);
  }
  switch (event.kind) {
    case 'message':
      return Object.assign(cleanContent(event), {
        command: event.command && sanitiseText(event.command.slice(0, MAX_TEXT)),
      });
    case 'edit':
      return cleanContent(event);
    case 'reaction':
      return { ...event, sender: cleanSender(event.sender), emoji: oneLine(event.emoji, MAX_TITLE) };
    case 'info':
      return { ...event, title: event.title && cleanTitle(event.title) };
    default:
      return event;
  }
}

function cleanContent<Event extends MessageEvent | EditEvent>(event: Event): Event {
  const { title, thread, sender, text, files, replyTo } = event;
  if (text.text.length > MAX_TEXT) throw new TooLarge(`it is longer than ${MAX_TEXT} characters`);
  if (files && files.length > MAX_FILES) throw new TooLarge(`it has more than ${MAX_FILES} files`);
  const cleanQuote = (quote: typeof text | undefined): typeof quote =>
    quote && sanitise({ ...quote, text: quote.text.slice(0, MAX_TEXT) });
  // On Node 20, a spread that is followed by new keys is fifteen times slower than this.
  return Object.assign({}, event, {
    title: title && cleanTitle(title),
    thread: thread && { ...thread, name: thread.name && cleanTitle(thread.name) },
    sender: cleanSender(sender),
    text: sanitise(text),
    files: files?.map((file) => ({ ...file, name: oneLine(file.name, 255) || 'file' })),
    replyTo: replyTo && { ...replyTo, text: cleanQuote(replyTo.text), selection: cleanQuote(replyTo.selection) },
  });
}

function cleanSender(sender: Sender): Sender {
  const { name, avatarUrl = '' } = sender;
  const usable = avatarUrl && avatarUrl.length <= 2048 && isSafeUrl(avatarUrl) && sanitiseText(avatarUrl) === avatarUrl;
  return Object.assign({}, sender, { name: oneLine(name, 200), avatarUrl: usable ? avatarUrl : undefined });
}
