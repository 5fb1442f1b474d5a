/** Turns a request away. The sender sees the message, which says what to change and repeats nothing it sent. */
export class Refusal extends Error {
  constructor(
    readonly status: 400 | 401 | 413 | 429 | 503,
    message: string,
    readonly retryAfterSeconds?: number,
  ) {
    super(message);
  }
}

export const MAX_TEXT = 65_536;

export function checkLength(length: number, limit = MAX_TEXT): void {
  if (length > limit) throw new Refusal(413, `The text is longer than ${limit} characters.`);
}
