import { Failure } from 'saltbridge/adapter';
import { asCount, asString, type Content } from './events.js';

const BAD_TOKEN = 'The homeserver refused the token. Get a new one, or have the homeserver load the registration file.';

/** What a person can put right, by error code. */
const FIXES = new Map([
  ['M_UNKNOWN_TOKEN', BAD_TOKEN],
  ['M_MISSING_TOKEN', 'The token did not reach the homeserver. Let its reverse proxy pass the Authorization header.'],
  ['M_CONSENT_NOT_GIVEN', "The account has not accepted the homeserver's terms. Sign in as it, and accept them."],
  ['M_USER_LOCKED', "The account is locked. Ask the homeserver's operator to unlock it."],
  ['M_USER_SUSPENDED', "The account is suspended. Ask the homeserver's operator to restore it."],
  ['M_USER_DEACTIVATED', 'The account is deactivated. Give the bridge another.'],
  ['M_RESOURCE_LIMIT_EXCEEDED', 'The homeserver is over a limit of its own. Ask its operator to raise it.'],
  ['M_EXCLUSIVE', 'The registration does not cover that user. Write it again with `saltbridge matrix registration`.'],
]);

/** An error that the homeserver answered with. Its own words are left out, since they may repeat a message. */
export class MatrixError extends Failure {
  readonly errcode?: string;

  constructor(
    readonly status: number,
    answer: Content,
    retryAfter?: unknown,
  ) {
    const errcode = /^[A-Z][\w.]{1,60}$/.exec(asString(answer.errcode) ?? '')?.[0];
    const waitMs = asCount(answer.retry_after_ms) ?? (asCount(Number(retryAfter)) ?? 1) * 1000;
    super(...judge(status, errcode, waitMs));
    this.errcode = errcode;
  }
}

export class AnswerTooLarge extends Failure {
  constructor() {
    super('unexplained', 'The answer from the homeserver is too large');
  }
}

/** Whether the homeserver turned this one request down with one of the statuses, and not the account as a whole. */
export function isRefusal(error: unknown, ...statuses: number[]): error is MatrixError {
  return error instanceof MatrixError && error.outcome !== 'paused' && statuses.includes(error.status);
}

/** For `catch`, where such a refusal only means that there is nothing. */
export function ignoring(...statuses: number[]): (error: unknown) => undefined {
  return (error) => {
    if (!isRefusal(error, ...statuses)) throw error;
  };
}

function judge(status: number, errcode: string | undefined, waitMs: number): ConstructorParameters<typeof Failure> {
  if (status === 429) return ['wait', 'The homeserver is limiting the rate', { retryAfterMs: waitMs }];
  if (status >= 500) return ['unknown', `The homeserver answered ${status}`];
  if (status === 413) return ['refused', 'The homeserver found it too large'];
  if (!errcode) {
    return ['paused', `The server does not answer like a homeserver (${status}). Check the homeserver setting.`];
  }
  const fix = FIXES.get(errcode) ?? (status === 401 ? BAD_TOKEN : undefined);
  return fix ? ['paused', fix] : ['unexplained', `The homeserver answered ${status} (${errcode})`];
}
