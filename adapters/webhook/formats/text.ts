import { lines, plain, styled } from 'saltbridge/adapter';
import { cleanText, Payload } from '../payload.js';
import { Refusal } from '../refusal.js';
import type { Format } from './format.js';

/** `curl -d` calls everything a form, so the body is taken as it is, whatever its content type. */
export const text: Format = (body, headers) => {
  const payload = Payload.tryParse(body);
  const [title, words] = [payload?.text('title').trim() ?? '', payload?.text('text').trimEnd() ?? ''];
  if (title || words) return { text: lines(styled('bold', title), words) };
  if (/json/i.test(headers['content-type'] ?? '')) {
    throw new Refusal(400, 'A JSON body must be an object with `text`, `title` or both.');
  }
  return { text: plain(cleanText(body).trimEnd()) };
};
