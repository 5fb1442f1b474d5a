// A template is filled in with a placeholder for each value, then read as Markdown, and only then given the values.
// So no value is ever parsed, which escaping could not promise inside code or a link's target.
import type { Context, Liquid } from 'liquidjs';
import { link, parseMarkdownDocument, type RichText, type Span } from 'saltbridge/adapter';
import { isObject, parseJson, textOf } from '../payload.js';
import { checkLength, MAX_TEXT, Refusal } from '../refusal.js';
import { replace, trim, type Format } from './format.js';

const LIMITS = { parseLimit: MAX_TEXT, renderLimit: 500, memoryLimit: 5_000_000 };
/** These read files, or write values that are not given a placeholder. */
const REMOVED_TAGS = ['include', 'render', 'layout', 'block', 'cycle', 'tablerow'];

const PLACEHOLDER = /\uE000\d+\uE001/g;
const TARGET_WITH_VALUE = /(?:\]\(|href=")(?=[^\s()"<\uE000]*\uE000)/g;
/** Goes before such a target, since the parser takes only a valid address for one. */
const STAND_IN = 'https://invalid/\uE002';

export const template: Format = {
  async checkTemplate(template) {
    try {
      (await createEngine([])).parse(template);
      return undefined;
    } catch (error) {
      return (error as Error).message;
    }
  },
  async read({ body }, { template = '' }) {
    const json = parseJson(body);
    const values: string[] = [];
    const engine = await createEngine(values);
    let markdown: string;
    try {
      markdown = String(
        engine.parseAndRenderSync(template, { body: json, ...(isObject(json) && !Array.isArray(json) && json) }),
      );
    } catch (error) {
      const { originalError, message } = error as Error & { originalError?: unknown };
      throw originalError instanceof Refusal ? originalError : new Refusal(400, `The template failed: ${message}.`);
    }
    checkLength(markdown.length);
    const parsed = parseMarkdownDocument(markdown.replace(TARGET_WITH_VALUE, `$&${STAND_IN}`));
    const text = fillIn(parsed, (placeholder) => values[Number(placeholder.slice(1, -1))] ?? '');
    return text.text === '' ? undefined : { text };
  },
};

/** An engine for one rendering. What the template prints goes into `values`. */
async function createEngine(values: string[]): Promise<Liquid> {
  const { CaptureTag, Liquid, toValue } = await import('liquidjs');
  let [length, capturing] = [0, 0];
  const engine = new Liquid({
    ...LIMITS,
    templates: {},
    ownPropertyOnly: true,
    strictFilters: true,
    outputEscape(value: unknown) {
      const text = textOf(toValue(value), ', ');
      checkLength((length += text.length), 4 * MAX_TEXT);
      return capturing > 0 ? text : `\uE000${values.push(text) - 1}\uE001`;
    },
  });
  for (const tag of REMOVED_TAGS) delete engine.tags[tag];
  engine.registerFilter('raw', (value: unknown) => value);
  // What is captured is a value like any other, which filters and conditions must see as it is.
  engine.registerTag(
    'capture',
    class extends CaptureTag {
      override *render(context: Context): Generator<unknown, void, string> {
        capturing++;
        yield* super.render(context);
        capturing--;
      }
    },
  );
  return engine;
}

function fillIn({ text, spans }: RichText, valueOf: (placeholder: string) => string): RichText {
  const filled = spans.flatMap((span): Span[] => {
    if (span.style === 'pre' && span.language?.includes('\uE000')) return [{ ...span, language: undefined }];
    if (span.style !== 'link') return [span];
    const url = span.url.replace(STAND_IN, '').replace(PLACEHOLDER, (placeholder, at: number) => {
      // A value at the start is an address. Anywhere else it is a part of one, and cannot add a query or a user.
      const unsafe = at === 0 ? /[\s<>"]/g : /[^\w.~/:+%-]|%(?![\dA-Fa-f]{2})/gu;
      return valueOf(placeholder).trim().replace(unsafe, percentEncoded);
    });
    return link(url, url).spans.length > 0 ? [{ ...span, url }] : [];
  });
  const bare = replace({ text, spans: filled }, new RegExp(STAND_IN, 'g'), () => '');
  return trim(replace(bare, PLACEHOLDER, valueOf));
}

function percentEncoded(text: string): string {
  return Buffer.from(text).toString('hex').toUpperCase().replace(/../g, '%$&');
}
