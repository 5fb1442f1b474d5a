import type { IncomingHttpHeaders } from 'node:http';
import {
  concat,
  join,
  slice,
  type Attachment,
  type HttpRequest,
  type HttpResponse,
  type MessageEvent,
  type RichText,
} from 'saltbridge/adapter';
import type { AlertGroup, Place } from '../alert-history.js';
import type { Form } from '../body.js';
import type { Refusal } from '../refusal.js';
import { replaceEmojiNames } from './mrkdwn.js';

/** What one kind of sender posts, and what it expects back. Only `read` is needed. */
export interface Format {
  /** Gives undefined when there is nothing to post. Throws `Refusal` when the body is not of this format. */
  read(delivery: Delivery, options: Options): Notification | Promise<Notification | undefined>;
  /** Says what is wrong with the hook's `template`, if anything is. Without this, the hook can have none. */
  checkTemplate?(template: string): Promise<string | undefined>;
  /** The usual names for a hook's `events`, where `read` names its notifications. */
  events?: string[];
  /** The limit on a body. The default is 1. */
  maxMegabytes?: number;
  /** It takes multipart forms. */
  uploads?: boolean;
  /** The secret, where the sender has a header of its own for it. */
  token?(headers: IncomingHttpHeaders): string | undefined;
  /** The body's HMAC as `sha256=HEX`, which can take the place of the secret. */
  signature?(headers: IncomingHttpHeaders): string | undefined;
  /** The same on every retry. The default is the `Idempotency-Key`. */
  deliveryId?(headers: IncomingHttpHeaders, body: Buffer): string | undefined;
  /** The default is 202. */
  success?(request: HttpRequest, posted: MessageEvent | undefined): HttpResponse;
  /** A JSON body, for senders that expect one. */
  refusal?(refusal: Refusal): object;
}

/** A request that has proved itself. */
export interface Delivery {
  /** Empty when there is a `form`. */
  body: string;
  form?: Form;
  headers: IncomingHttpHeaders;
  placeAlerts: (group: AlertGroup) => Promise<Place>;
}

export interface Options {
  template?: string;
}

export interface Notification {
  text: RichText;
  files?: Attachment[];
  /** Notifications with the same id post once. The default is the delivery's. */
  id?: string;
  /** The id of the notification that this is a reply to. */
  answers?: string;
  /** The default is the hook's name. */
  sender?: { name: string; avatarUrl?: string };
  noPreview?: boolean;
  /** Every entry of a hook's `events` that picks it. */
  events?: string[];
}

/** The first of the headers that is not empty. */
export function header(headers: IncomingHttpHeaders, ...names: string[]): string | undefined {
  return names.map((name) => String(headers[name] ?? '')).find(Boolean);
}

/** Joins the pieces that have any text. */
export function row(separator: string, ...pieces: (RichText | string)[]): RichText {
  return join(
    pieces.filter((piece) => concat(piece).text !== ''),
    separator,
  );
}

/** Like `String.replace` with a pattern that captures nothing. The styles stay on their words. */
export function replace(
  { text, spans }: RichText,
  pattern: RegExp,
  replacement: (match: string, at: number) => string,
): RichText {
  const moved = new Uint32Array(text.length + 1);
  let [done, shift] = [0, 0];
  const replaced = text.replace(pattern, (match: string, at: number) => {
    for (; done <= at; done++) moved[done] = done + shift;
    const value = replacement(match, at);
    shift += value.length - match.length;
    for (; done < at + match.length; done++) moved[done] = at + match.length + shift;
    return value;
  });
  for (; done <= text.length; done++) moved[done] = done + shift;
  const kept = spans.map((span) => ({ ...span, start: moved[span.start]!, end: moved[span.end]! }));
  return { text: replaced, spans: kept.filter(({ start, end }) => start < end) };
}

export function trim(content: RichText): RichText {
  const { text } = content;
  return slice(content, text.length - text.trimStart().length, text.trimEnd().length);
}

/** `:rocket:` becomes 🚀, except in code. */
export function withEmoji(content: RichText): RichText {
  const isCode = new Uint8Array(content.text.length);
  for (const { style, start, end } of content.spans) {
    if (style === 'code' || style === 'pre') isCode.fill(1, start, end);
  }
  return replace(content, /\B:[\w+-]{1,40}:/g, (name, at) => (isCode[at] ? name : replaceEmojiNames(name)));
}
