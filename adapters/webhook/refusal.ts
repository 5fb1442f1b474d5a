/** Turns a request away. The sender sees the message, which says what to change and repeats nothing it sent. */
export class Refusal extends Error {
  constructor(
    readonly status: 400 | 401 | 413 | 429 | 503,
    message: string,
    readonly headers: Record<string, string> = {},
  ) {
    super(message);
  }
}
