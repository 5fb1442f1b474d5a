import { Readable } from 'node:stream';
import { Failure, createDispatcher, isFailure, networkFailure } from 'saltbridge/adapter';
import type { Dispatcher } from 'undici';
import { asObject, type Content, type RoomEvent } from './events.js';
import { AnswerTooLarge, MatrixError, ignoring, isRefusal } from './failures.js';
import { isGhostOf, localpartOf } from './ids.js';
import { serviceUserOf } from './registration.js';
import type { MatrixSettings } from './settings.js';

const SILENCE_LIMIT_MS = 60_000;
const MAX_ANSWER_BYTES = 16 * 2 ** 20;

export interface Request {
  signal: AbortSignal;
  /** An object is sent as JSON. */
  query?: Record<string, string | number | object | undefined>;
  body?: object;
  headers?: Record<string, string>;
  /** The user whom an application service acts as. The default is its bot. */
  as?: string;
}

type Method = 'GET' | 'POST' | 'PUT';

/** A path below `/_matrix`, with each value escaped. */
export function path(parts: TemplateStringsArray, ...values: string[]): string {
  return String.raw({ raw: parts }, ...values.map((value) => encodeURIComponent(value)));
}

/** Resolves to undefined, without reading on, for a stream of over `limit` bytes. */
export async function readAtMost(stream: Readable, limit: number): Promise<Buffer | undefined> {
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of stream as AsyncIterable<Buffer>) {
    if ((size += chunk.length) > limit) return undefined;
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}

/** The client-server API, as one account or one application service. Every error is a `Failure`. */
export class Client {
  /** The bot's user id. For an ordinary account, it is known once `signIn` has resolved. */
  me: string;
  readonly hasGhosts: boolean;
  private signedIn = false;
  private readonly dispatcher: Dispatcher;

  constructor(private readonly settings: MatrixSettings) {
    const { appservice, proxy } = settings;
    this.me = appservice ?? '';
    this.hasGhosts = appservice !== undefined;
    this.dispatcher = createDispatcher({ proxy, headersTimeout: SILENCE_LIMIT_MS, bodyTimeout: SILENCE_LIMIT_MS });
  }

  async signIn(signal: AbortSignal): Promise<void> {
    if (this.signedIn) return;
    await this.identify(signal);
    if (this.hasGhosts) await this.register(this.me, signal);
    this.signedIn = true;
  }

  /** Tries the token, and changes nothing. */
  async identify(signal: AbortSignal): Promise<void> {
    const { user_id: owner } = await this.call('GET', '/client/v3/account/whoami', { signal, as: '' });
    if (typeof owner !== 'string') throw new MatrixError(200, {});
    if (!this.hasGhosts) this.me = owner;
    else if (owner !== serviceUserOf(this.me)) {
      const fix = 'Use the as_token of the file from `saltbridge matrix registration`, or remove appservice.';
      throw new Failure('paused', `The token belongs to ${owner}, and not to the service of ${this.me}. ${fix}`);
    }
  }

  /** Resolves to false if the application service has that user already. */
  async register(user: string, signal: AbortSignal): Promise<boolean> {
    const body = { type: 'm.login.application_service', username: localpartOf(user), inhibit_login: true };
    try {
      await this.call('POST', '/client/v3/register', { signal, body, as: '' });
      return true;
    } catch (error) {
      if (isRefusal(error, 400) && error.errcode === 'M_USER_IN_USE') return false;
      throw error;
    }
  }

  isOurs(user: string): boolean {
    return user === this.me || (this.hasGhosts && isGhostOf(this.me, user));
  }

  /** Resolves to undefined where there is no such state, or the bot may not see it. */
  state(room: string, type: string, key: string, signal: AbortSignal): Promise<Content | undefined> {
    const url = path`/client/v3/rooms/${room}/state/${type}/${key}`;
    return this.call('GET', url, { signal }).catch(ignoring(403, 404));
  }

  /** Resolves to undefined where the room has no such event, or the bot may not see it. */
  event(room: string, id: string, signal: AbortSignal): Promise<RoomEvent | undefined> {
    const url = path`/client/v3/rooms/${room}/event/${id}`;
    return this.call<RoomEvent>('GET', url, { signal }).catch(ignoring(400, 403, 404));
  }

  /** Resolves to the event's id. The homeserver takes a repeated `transaction` for the same event, for a while. */
  async send(room: string, type: string, transaction: string, request: Request): Promise<string> {
    const url = path`/client/v3/rooms/${room}/send/${type}/${transaction}`;
    const { event_id: id } = await this.call('PUT', url, request);
    if (typeof id !== 'string') throw new Failure('unknown', 'The homeserver gave no id for the event');
    return id;
  }

  async call<T = Content>(method: Method, url: string, request: Request): Promise<T> {
    return (await this.read(await this.open(method, url, request))) as T;
  }

  async open(method: Method, url: string, request: Request): Promise<Dispatcher.ResponseData> {
    const { signal, body, as = this.me } = request;
    const target = new URL(this.settings.homeserver);
    target.pathname = `${target.pathname.replace(/\/$/, '')}/_matrix${url}`;
    for (const [name, value] of Object.entries({ ...request.query, user_id: this.hasGhosts && as })) {
      if (value) target.searchParams.set(name, typeof value === 'object' ? JSON.stringify(value) : String(value));
    }
    const headers = { authorization: `Bearer ${this.settings.token}`, 'content-type': 'application/json' };
    return this.dispatcher
      .request({
        origin: target.origin,
        path: target.pathname + target.search,
        method,
        headers: { ...headers, ...request.headers },
        body: body instanceof Readable ? body : body && JSON.stringify(body),
        signal,
      })
      .catch(unanswered);
  }

  async read({ statusCode, headers, body }: Dispatcher.ResponseData): Promise<Content> {
    const bytes = await readAtMost(body, MAX_ANSWER_BYTES).catch(unanswered);
    if (!bytes) throw new AnswerTooLarge();
    const answer = parse(bytes);
    if (statusCode === 200 && answer) return answer;
    throw new MatrixError(statusCode, answer ?? {}, headers['retry-after']);
  }

  /** Lets requests that are under way finish. */
  close(): Promise<void> {
    return this.dispatcher.close();
  }
}

function parse(bytes: Buffer): Content | undefined {
  try {
    return asObject(JSON.parse(bytes.toString()));
  } catch {
    return undefined;
  }
}

function unanswered(error: unknown): never {
  throw isFailure(error) ? error : networkFailure('the homeserver', error);
}
