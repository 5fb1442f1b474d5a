import { Refusal } from './refusal.js';

/** JSON from a sender, read by dotted paths. Whatever is missing or of another type reads as empty. */
export class Payload {
  constructor(private readonly value: unknown) {}

  /** A JSON object, bare or in the form field `payload`. Throws `Refusal`. */
  static parse(body: string): Payload {
    const payload = Payload.tryParse(body) ?? Payload.tryParse(formField(body));
    if (!payload) {
      throw new Refusal(400, 'The body is not a JSON object. Check its quoting, and the format of the hook.');
    }
    return payload;
  }

  static tryParse(json: string): Payload | undefined {
    try {
      return json.trimStart().startsWith('{') ? new Payload(JSON.parse(json)) : undefined;
    } catch {
      return undefined;
    }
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

  pairs(path: string): [string, string][] {
    const object = this.at(path);
    return isObject(object) ? Object.entries(object).map(([key, value]) => [key, scalar(value)]) : [];
  }

  private at(path: string): unknown {
    const keys = path === '' ? [] : path.split('.');
    return keys.reduce((value, key) => (isObject(value) ? value[key] : undefined), this.value);
  }
}

/** `curl -d 'payload={…}'` does not encode the value, so a `+`, `%` or `&` in that one is literal. */
function formField(body: string): string {
  const [, unencoded] = /^\s*payload=(\{\s*"[^]*)/.exec(body) ?? [];
  return unencoded ?? new URLSearchParams(body.trim()).get('payload') ?? '';
}

function isObject(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null;
}

function scalar(value: unknown): string {
  if (typeof value === 'string') return cleanText(value);
  return typeof value === 'number' || typeof value === 'boolean' ? String(value) : '';
}

/** Without the carriage returns and terminal colours that a program's output brings along. */
export function cleanText(text: string): string {
  // eslint-disable-next-line no-control-regex -- a colour code starts with the escape character
  return text.replace(/\r\n?/g, '\n').replace(/\x1b\[[\d;]*[A-Za-z]/g, '');
}
