const OUTCOMES = ['wait', 'retry', 'unknown', 'unexplained', 'paused', 'refused'] as const;

/**
 * - `wait`: not sent; try again after `retryAfterMs`.
 * - `retry`: certainly not sent; try again soon.
 * - `unknown`: may have been sent; the next attempt is marked `uncertain`.
 * - `unexplained`: not sent, and nothing says that this message is to blame. The lane holds, and finds that out.
 * - `paused`: not sent, and will not be until the operator acts. The lane keeps everything and resumes by itself.
 * - `refused`: the cause is known to be this one message. It becomes a dead letter, unless only an `extra` is refused.
 */
export type Outcome = (typeof OUTCOMES)[number];

/**
 * What a post can do without. When one is refused, the core sends the next simpler form.
 * - `media`: photos, videos and the like go as plain files.
 * - `files`: they become links or notes.
 * - `reaction`: it becomes a line of text.
 * - `reply`: it becomes a quote.
 * - `thread`: the post goes to the chat itself, under the thread's name.
 * - `persona`: the post is marked `asBot`.
 * - `styles`: the post is marked `plain`.
 */
export type Extra = 'media' | 'files' | 'reaction' | 'reply' | 'thread' | 'persona' | 'styles';

export interface FailureDetails {
  /** With `refused`: only this part of the post is to blame. */
  extra?: Extra;
  /** With `extra`: how long the chat is likely to refuse it in other posts too. */
  retryAfterMs?: number;
  /** With `wait`: the `Pace.bucket` that is exhausted. Every chat that shares it waits too. */
  bucket?: string;
}

/** Why a send did not succeed. Operators see the message, so it must hold no user's text and no token. */
export class Failure extends Error implements FailureDetails {
  readonly extra?: Extra;
  readonly retryAfterMs?: number;
  readonly bucket?: string;

  constructor(
    readonly outcome: Outcome,
    message: string,
    details: FailureDetails = {},
  ) {
    super(message);
    this.extra = details.extra;
    this.retryAfterMs = details.retryAfterMs;
    this.bucket = details.bucket;
  }
}

/** A wait for the bridge's own work. It is neither a limit nor an outage, so no reason to merge. */
export class NotReady extends Failure {
  constructor(message: string, retryAfterMs: number) {
    super('wait', message, { retryAfterMs });
  }
}

/** Goes by shape, because a plugin may bring its own copy of this class, or none. */
export function isFailure(error: unknown): error is Failure {
  return error instanceof Error && OUTCOMES.includes((error as Failure).outcome);
}

const NEVER_CONNECTED = new Set([
  'ECONNREFUSED',
  'ENOTFOUND',
  'EAI_AGAIN',
  'ENETUNREACH',
  'EHOSTUNREACH',
  'UND_ERR_CONNECT_TIMEOUT',
]);

/** For a request that got no answer: `retry` if it never left, else `unknown`. */
export function networkFailure(service: string, error: unknown): Failure {
  const causes = causesOf(error);
  const known = causes.find(isFailure);
  if (known) return known;
  const code = errorCode(error);
  return NEVER_CONNECTED.has(code) || causes.some((cause) => 'syscall' in cause && cause.syscall === 'connect')
    ? new Failure('retry', `cannot reach ${service} (${code})`)
    : new Failure('unknown', `no answer from ${service} (${code})`);
}

/** An error and all that it wraps. */
function causesOf(error: unknown): Error[] {
  if (!(error instanceof Error)) return [];
  const inner: unknown[] = error instanceof AggregateError ? error.errors : [error.cause];
  return [error, ...inner.flatMap(causesOf)];
}

/** The innermost error's code or name. Its message is left out: libraries put URLs, tokens and text there. */
export function errorCode(error: unknown): string {
  if (!(error instanceof Error)) return 'unknown error';
  if (error.cause instanceof Error) return errorCode(error.cause);
  const { code } = error as { code?: unknown };
  return typeof code === 'string' ? code : error.name;
}

/** For the log: the code, and the frames that say where. */
export function describeError(error: unknown): { error: string; at?: string[] } {
  const at = error instanceof Error ? framesOf(error).slice(0, 5) : undefined;
  return { error: errorCode(error), at };
}

export function framesOf({ stack = '' }: Error): string[] {
  return stack.split('\n').filter((line) => /^ {4}at .*\d\)?$/.test(line));
}
