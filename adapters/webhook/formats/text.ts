import { join, lines, plain, styled, type Attachment, type RichText } from 'saltbridge/adapter';
import { attachments } from '../body.js';
import { cleanText, isObject, Payload, textOf } from '../payload.js';
import { checkLength, Refusal } from '../refusal.js';
import type { Format, Notification } from './format.js';

const TITLE_KEYS = ['title', 'subject'];
const TEXT_KEYS = ['summary', 'text', 'message', 'msg', 'body', 'content', 'description', 'details', 'detail', 'error'];
/** Fields that are meant for the receiving program, or for nobody's eyes. */
const HIDDEN_KEYS = /^(?:version|channel|topic|format|icon\w*|auth|authorization)$|token|secret|passw|key$/i;
const MAX_DEPTH = 8;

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
  const knowsFormat = valuesOf(fields, ['text']).length > 0;
  const others = otherFields(knowsFormat ? fields.filter(([, value]) => hasFields(value)) : fields, new Set(texts));
  const rest = [...subtitles, ...texts, ...others];
  checkLength(rest.reduce((length, line) => length + line.length, 0));
  return lines(styled('bold', title.trim()), join(rest, '\n'));
}

function valuesOf(fields: Field[], keys: string[]): string[] {
  const found = keys.flatMap((wanted) => fields.filter((field) => isOneOf(field, [wanted])));
  return [...new Set(found.map(([, value]) => textOf(value, '\n', HIDDEN_KEYS).trimEnd()))].filter(Boolean);
}

/** `error: false` and `error: 0` would say nothing without their name. */
function isOneOf([key, value]: Field, keys: string[]): boolean {
  const name = key.toLowerCase();
  return keys.includes(name) && !(name === 'error' && (typeof value === 'boolean' || typeof value === 'number'));
}

function hasFields(value: unknown): value is object {
  return isObject(value) && (!Array.isArray(value) || value.some(isObject));
}

/** As `path: value`. Beside `texts`, a nested field is shown only if it holds another text. */
function otherFields(fields: Field[], texts: Set<string>, prefix = '', depth = 0): string[] {
  return fields.flatMap((field) => {
    const [key, value] = field;
    const isText = isOneOf(field, TEXT_KEYS) || isOneOf(field, TITLE_KEYS);
    // Apprise gives every notification a type, and `info` says nothing.
    if ((isText && depth === 0) || HIDDEN_KEYS.test(key) || (key === 'type' && value === 'info')) return [];
    if (hasFields(value) && !isText && depth < MAX_DEPTH) {
      return otherFields(Object.entries(value), texts, `${prefix}${key}.`, depth + 1);
    }
    const shown = textOf(value, ', ', HIDDEN_KEYS).trim();
    const isWanted = depth === 0 || texts.size === 0 || (isText && !texts.has(shown));
    return shown && isWanted ? [`${prefix}${key}: ${shown}`] : [];
  });
}
