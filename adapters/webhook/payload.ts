import { Refusal } from './refusal.js';

/** Slack's and Discord's own limits on a list are 100 or less. */
const MAX_ITEMS = 1000;

/** JSON from a sender, read by dotted paths. Whatever is missing or of another type reads as empty. */
export class Payload {
  constructor(readonly value: unknown) {}

  /** A JSON object, bare or in the form field `payload`. Throws `Refusal`. */
  static parse(body: string): Payload {
    const value = parseJson(body);
    if (isObject(value) && !Array.isArray(value)) return new Payload(value);
    throw new Refusal(400, 'The body is JSON, but not an object. Check the format of the hook.');
  }

  get(path: string): Payload {
    return new Payload(this.at(path));
  }

  /** The first of the paths that has a string, number or boolean that is not empty. */
  text(...paths: string[]): string {
    return paths.map((path) => scalar(this.at(path))).find((text) => text !== '') ?? '';
  }

  flag(path: string): boolean {
    return this.at(path) === true;
  }

  list(path: string): Payload[] {
    const items = this.at(path);
    return Array.isArray(items) ? items.map((item) => new Payload(item)) : [];
  }

  /** A list of which every item will be worked on. Throws `Refusal`. */
  items(path: string, limit = MAX_ITEMS): Payload[] {
    const list = this.list(path);
    if (list.length > limit) throw new Refusal(413, `A list in the body has more than ${limit} items.`);
    return list;
  }

  pairs(path: string): [string, string][] {
    const object = this.at(path);
    return isObject(object) ? Object.entries(object).map(([key, value]) => [key, scalar(value)]) : [];
  }

  /** The length of all the strings that have one of these keys, at any depth. An object is work too, and counts as one. */
  lengthOf(keys: string[]): number {
    let length = 0;
    const objects = [this.value].filter(isObject);
    for (const object of objects) {
      for (const [key, value] of Object.entries(object)) {
        if (isObject(value)) objects.push(value);
        else if (typeof value === 'string' && keys.includes(key)) length += value.length;
      }
    }
    return length + objects.length;
  }

  private at(path: string): unknown {
    const keys = path === '' ? [] : path.split('.');
    return keys.reduce((value, key) => (isObject(value) ? value[key] : undefined), this.value);
  }
}

/** Any JSON, bare or in the form field `payload`. Throws a `Refusal` that names the mistake. */
export function parseJson(body: string): unknown {
  const json = /^\s*[[{"]/.test(body) ? body : (formField(body) ?? body);
  try {
    return JSON.parse(json);
  } catch (error) {
    // What follows the first double quote is a piece of the body.
    const cause = (error as Error).message.split(/(?:, (?:\.{3})?)?"/, 1).join('') || 'Unexpected token';
    const hint = /,\s*[\]}]/.test(json) ? 'Look for a trailing comma' : 'Check its quoting, and the format of the hook';
    throw new Refusal(400, `The body is not valid JSON: ${cause}. ${hint}.`);
  }
}

/** `curl -d 'payload={…}'` does not encode the value, so a `+`, `%` or `&` in that one is literal. */
function formField(body: string): string | null {
  const [, unencoded] = /^\s*payload=(\{\s*"[^]*)/.exec(body) ?? [];
  return unencoded ?? new URLSearchParams(body.trim()).get('payload');
}

export function isObject(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null;
}

function scalar(value: unknown): string {
  if (typeof value === 'string') return cleanText(value);
  return typeof value === 'number' || typeof value === 'boolean' ? String(value) : '';
}

/** Any value as a reader would want it: a list of plain values joined by `separator`, and anything deeper as JSON. */
export function textOf(value: unknown, separator: string, hiddenKeys?: RegExp): string {
  if (!isObject(value)) return scalar(value);
  if (Array.isArray(value) && !value.some(isObject)) return value.map(scalar).join(separator);
  try {
    return JSON.stringify(value, (key, inner: unknown) => (hiddenKeys?.test(key) ? undefined : inner));
  } catch {
    throw new Refusal(400, 'The body is nested too deeply.');
  }
}

/** Without the carriage returns and terminal colours that a program's output brings along. */
export function cleanText(text: string): string {
  // eslint-disable-next-line no-control-regex -- a colour code starts with the escape character
  return text.replace(/\r\n?/g, '\n').replace(/\x1b\[[\d;]*[A-Za-z]/g, '');
}
