import { DiscordAPIError, HTTPError, RateLimitError, RESTJSONErrorCodes as Code } from 'discord.js';
import { Failure, isFailure, networkFailure } from 'saltbridge/adapter';

export const GLOBAL_BUCKET = 'global';

export const BAD_TOKEN =
  "Discord does not accept the bot's token. Reset it on the Bot page of the developer portal, and set the new one.";

export const NO_CONTENT_INTENT =
  'Discord withholds the text of messages, because the bot lacks the Message Content intent. ' +
  'Turn it on in the developer portal, under Bot > Privileged Gateway Intents.';

const NOT_FOR_TEXT = 'this Discord channel takes no messages. Link a text channel, or one post of a forum.';

const NEEDS_OPERATOR = new Map<number, string>([
  [Code.UnknownChannel, 'Discord knows no such channel. Check its id: send !id there to see it.'],
  [Code.UnknownGuild, 'the bot is not in this Discord server. `saltbridge doctor` prints the invite link.'],
  [Code.MissingAccess, 'the bot cannot see this Discord channel. Invite it, and allow it View Channel there.'],
  [Code.MissingPermissions, 'the bot lacks a permission in this Discord channel. `saltbridge doctor` names it.'],
  [Code.CannotReplyWithoutPermissionToReadMessageHistory, 'allow the bot Read Message History in this channel.'],
  [Code.ThreadLocked, 'this Discord thread is locked. Unlock it, or unlink it.'],
  [Code.CannotSendMessagesInNonTextChannel, NOT_FOR_TEXT],
  [Code.WebhooksPostedToForumChannelsMustHaveAThreadNameOrThreadId, NOT_FOR_TEXT],
]);

const REFUSALS = new Map<number, string>([
  [Code.CannotSendMessagesToThisUser, 'this user takes no direct messages from the bot'],
  [Code.CannotSendAnEmptyMessage, 'it is empty'],
  [Code.InvalidActionOnArchivedThread, 'the thread is archived'],
  [Code.MessageWasBlockedByAutomaticModeration, 'AutoMod blocked it'],
  [Code.MessageBlockedByHarmfulLinksFilter, 'it has a link that Discord holds to be harmful'],
]);

/** Slow mode, the write limits of channels and servers, edits of old messages, and overload. */
const LATER = new Set([20016, 20028, 20029, 30046, 130000]);

/** Discord's answer in the 400s. It keeps nothing of the library's error, which holds the URL and the text. */
export class Rejection extends Failure {
  readonly status: number;
  readonly discordCode: number;
  /** The parts of the request that Discord found fault with. */
  readonly fields: string[];

  constructor({ status, code, rawError }: DiscordAPIError) {
    const discordCode = Number(code) || 0;
    super(...judge(status, discordCode));
    this.status = status;
    this.discordCode = discordCode;
    this.fields = Object.keys(('errors' in rawError && rawError.errors) || {});
  }
}

function judge(status: number, code: number): ConstructorParameters<typeof Failure> {
  const fix = NEEDS_OPERATOR.get(code);
  if (fix) return ['paused', fix];
  if (LATER.has(code)) return ['wait', `Discord asks to slow down (error ${code})`, { retryAfterMs: 5000 }];
  if (code === 0 && status === 401) return ['paused', BAD_TOKEN];
  if (status === 408) return ['retry', 'Discord did not get the request in time'];
  // Without a code, the answer is a proxy's or a firewall's, and says nothing about the message.
  if (code === 0 && status !== 400 && status !== 413) {
    return ['paused', `Discord's API answered ${status}. Check apiUrl, and any proxy on the way.`];
  }
  return ['refused', `Discord refused the message: ${REFUSALS.get(code) ?? `status ${status}`} (error ${code})`];
}

export function rejectedWith(error: unknown, ...codes: number[]): error is Rejection {
  return error instanceof Rejection && codes.includes(error.discordCode);
}

export function rateLimited(ms: number, global: boolean): Failure {
  const retryAfterMs = Math.max(Math.ceil(ms), 1);
  return new Failure('wait', "Discord's rate limit", { retryAfterMs, bucket: global ? GLOBAL_BUCKET : undefined });
}

export function toFailure(error: unknown): Failure {
  if (isFailure(error)) return error;
  if (error instanceof RateLimitError) return rateLimited(error.retryAfter, error.global);
  if (error instanceof DiscordAPIError) return new Rejection(error);
  if (error instanceof HTTPError) return new Failure('unknown', `Discord answered ${error.status}`);
  return networkFailure('Discord', error);
}

/** Whether trying again can help without anybody's doing. */
export function isPassing(error: unknown): boolean {
  return !isFailure(error) || (error.outcome !== 'paused' && error.outcome !== 'refused');
}
