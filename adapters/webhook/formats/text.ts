import { join, lines, plain, styled, type Attachment, type RichText } from 'saltbridge/adapter';
import { attachments } from '../body.js';
import { cleanText, isObject, Payload, textOf } from '../payload.js';
import { checkLength, Refusal } from '../refusal.js';
import type { Format, Notification } from './format.js';

const TITLE_KEYS = ['title', 'subject'];
const TEXT_KEYS = ['summary', 'text', 'message', 'msg', 'body', 'content', 'description', 'details', 'detail', 'error'];
/** Fields that are meant for the receiving program, or for nobody's eyes. */
const HIDDEN_KEYS = /^(?:version|channel|topic|format|icon\w*|auth|authorization)$|token|secret|passw|key$/i;

type Field = [key: string, value: unknown];

/** `curl -d` calls everything a form, so the body is taken as it is, whatever its content type. */
export const text: Format = {
  uploads: true,
  read({ body, form, headers }) {
    if (form) return { text: fromFields(Object.entries(form.fields)), files: form.files };
    const claimsJson = /json/i.test(headers['content-type'] ?? '');
    const notification = claimsJson || body.trimStart().startsWith('{') ? fromJson(body, claimsJson) : undefined;
    if (notification) return notification;
    if (claimsJson) throw new Refusal(400, 'A JSON body must be an object with a `title`, `text` or `message`.');
    return { text: plain(cleanText(body).trimEnd()) };
  },
};

function fromJson(body: string, claimsJson: boolean): Notification | undefined {
  let payload: Payload;
  try {
    payload = Payload.parse(body);
  } catch (error) {
    if (claimsJson) throw error;
    return undefined;
  }
  const files = embeddedFiles(payload);
  const fields = Object.entries(payload.value as object).filter(([key]) => key !== 'attachments' || files.length === 0);
  if (files.length === 0 && valuesOf(fields, [...TITLE_KEYS, ...TEXT_KEYS]).length === 0) return undefined;
  return { text: fromFields(fields), files };
}

/** As Apprise sends them. */
function embeddedFiles(payload: Payload): Attachment[] {
  const files = payload.list('attachments').filter((file) => file.text('base64'));
  return attachments(
    files.map((file) => ({ name: file.text('filename'), content: Buffer.from(file.text('base64'), 'base64') })),
  );
}

function fromFields(fields: Field[]): RichText {
  const [title = '', ...subtitles] = valuesOf(fields, TITLE_KEYS);
  const texts = valuesOf(fields, TEXT_KEYS);
  // A sender that uses `text` knows this format. In any other's body, the point may be in any field.
  const others = valuesOf(fields, ['text']).length > 0 ? [] : otherFields(fields, texts.length === 0);
  const rest = [...subtitles, ...texts, ...others];
  checkLength(rest.reduce((length, line) => length + line.length, 0));
  return lines(styled('bold', title.trim()), join(rest, '\n'));
}

function valuesOf(fields: Field[], keys: string[]): string[] {
  const found = keys.flatMap((wanted) => fields.filter(([key]) => key.toLowerCase() === wanted));
  return [...new Set(found.map(([, value]) => textOf(value, '\n').trimEnd()))].filter(Boolean);
}

function otherFields(fields: Field[], withNested: boolean): string[] {
  return fields.flatMap(([key, value]) => {
    const isShownAbove = TITLE_KEYS.includes(key.toLowerCase()) || TEXT_KEYS.includes(key.toLowerCase());
    // Apprise gives every notification a type, and `info` says nothing.
    if (isShownAbove || HIDDEN_KEYS.test(key) || (key === 'type' && value === 'info')) return [];
    const shown = isObject(value) && !withNested ? '' : textOf(value, ', ').trim();
    return shown ? [`${key}: ${shown}`] : [];
  });
}
