// What each of Discord's error codes means for a message. A code that is not listed is `unexplained`.
import { DiscordAPIError, HTTPError, RateLimitError, RESTJSONErrorCodes as Code } from 'discord.js';
import { Failure, isFailure, networkFailure, type Extra } from 'saltbridge/adapter';

export const GLOBAL_BUCKET = 'global';

export const BAD_TOKEN =
  "Discord does not accept the bot's token. Reset it on the Bot page of the developer portal, and set the new one.";

export const NO_CONTENT_INTENT =
  'Discord withholds the text of messages, because the bot lacks the Message Content intent. ' +
  'Turn it on in the developer portal, under Bot > Privileged Gateway Intents.';

export const NEEDS_2FA =
  "this Discord server requires two-factor authentication (2FA) for moderation, and the bot's owner has none. " +
  'Turn it on for the account that owns the application.';

/** Without Read Message History, Discord says that the bot has no access at all. */
export const DENIED = [Code.MissingPermissions, Code.MissingAccess];
export const THREAD_CLOSED = [Code.ThreadLocked, Code.InvalidActionOnArchivedThread];

const NOT_FOR_TEXT = 'this Discord channel takes no messages. Link a text channel, a thread or a forum.';
const NO_HISTORY = 'the bot may not read this Discord channel. Allow it Read Message History there.';
const NO_DIRECT = 'this user takes no direct messages from the bot. They must share a server with it, and allow them.';
const UNVERIFIED = "Discord wants the bot's owner to verify their account. They can do that in Discord's settings.";

/** The chat takes nothing until somebody acts. */
const NEEDS_OPERATOR = new Map<number, string>([
  [Code.UnknownChannel, 'Discord knows no such channel. Check its id: send !id there to see it.'],
  [Code.UnknownGuild, 'the bot is not in this Discord server. `saltbridge doctor` prints the invite link.'],
  [Code.UnknownUser, 'Discord knows no such user. Check the id.'],
  [Code.InvalidRecipients, 'Discord knows no such user. Check the id.'],
  [Code.Unauthorized, BAD_TOKEN],
  [Code.InvalidToken, BAD_TOKEN],
  [Code.VerifyYourAccount, UNVERIFIED],
  [Code.TheUserAccountMustFirstBeVerified, UNVERIFIED],
  [Code.MissingAccess, 'the bot cannot see this Discord channel. Invite it, and allow it View Channel there.'],
  [Code.MissingPermissions, 'the bot lacks a permission in this Discord channel. `saltbridge doctor` names it.'],
  [Code.ChannelVerificationLevelTooHighForYouToGainAccess, "the server's verification level shuts the bot out."],
  [Code.ServerNotAvailableInYourLocation, 'Discord does not offer this server here. Set a proxy.'],
  [Code.InvalidAPIVersion, 'Discord has retired this version of its API. Update saltbridge.'],
  [Code.TwoFactorAuthenticationIsRequired, NEEDS_2FA],
  [Code.CannotSendMessagesToThisUser, NO_DIRECT],
  [Code.CannotSendMessagesToThisUserDueToHavingNoMutualGuilds, NO_DIRECT],
  [Code.ThreadLocked, 'this Discord thread is locked. Unlock it, or unlink it.'],
  [Code.CannotSendMessagesInNonTextChannel, NOT_FOR_TEXT],
  [Code.CannotExecuteActionOnThisChannelType, NOT_FOR_TEXT],
]);

/** Discord's own trouble, which passes. */
const OUTAGES = new Map<number, string>([
  [Code.OpeningDirectMessagesTooFast, 'the bot has opened too many direct chats'],
  [Code.SendMessagesHasBeenTemporarilyDisabled, 'Discord has turned sending off for a while'],
  [Code.FeatureTemporarilyDisabledServerSide, 'Discord has turned a feature off for a while'],
  [Code.CloudflareIsBlockingYourRequest, "Discord's firewall blocked the request"],
  [Code.ApplicationNotYetAvailable, 'Discord has not finished setting up the bot'],
  [Code.APIResourceOverloaded, 'Discord is overloaded'],
]);

const RATE_LIMITS = new Set<number>([
  Code.ActionCannotBePerformedDueToSlowmodeRateLimit,
  Code.AnnouncementEditLimitExceeded,
  Code.ChannelWriteRateLimit,
  Code.ServerWriteRateLimit,
  Code.MaximumNumberOfEditsToMessagesOlderThanOneHourReached,
  Code.ServiceResourceIsBeingRateLimited,
]);

const LASTING_MS = 60_000;
const TOO_LARGE = 'a file is too large';
const BAD_FILE = 'it does not take one of the files';

type Refusal = [cause: string, extra?: Extra, retryAfterMs?: number];

/** The message itself is to blame, or one part of it. */
const REFUSALS = new Map<number, Refusal>([
  [Code.UnknownMessage, ['the message is gone']],
  [Code.CannotSendAnEmptyMessage, ['it is empty']],
  [Code.CannotEditMessageAuthoredByAnotherUser, ['another bot posted it']],
  [Code.CannotExecuteActionOnSystemMessage, ["it is one of Discord's own notices"]],
  [Code.MessageWasBlockedByAutomaticModeration, ['AutoMod blocked it']],
  [Code.MessageBlockedByHarmfulLinksFilter, ['it has a link that Discord holds to be harmful']],
  [Code.RequestEntityTooLarge, [TOO_LARGE, 'files']],
  [Code.FileUploadedExceedsMaximumSize, [TOO_LARGE, 'files']],
  [Code.MaximumNumberOfAttachmentsInAMessageReached, ['it has too many files', 'files']],
  [Code.ExplicitContentCannotBeSentToTheDesiredRecipient, ['a picture was judged explicit', 'files']],
  [Code.InvalidFileUploaded, [BAD_FILE, 'files']],
  [Code.ProvidedFileIsInvalid, [BAD_FILE, 'files']],
  [Code.ProvidedFileTypeIsInvalid, [BAD_FILE, 'files']],
  [Code.AccessToFileUploadsHasBeenLimitedForThisGuild, ['the server may have no uploads', 'files', LASTING_MS]],
  [Code.CannotReplyWithoutPermissionToReadMessageHistory, [NO_HISTORY, 'reply', LASTING_MS]],
  [Code.CannotReferenceAMessageWithoutPermissionToReadMessageHistory, [NO_HISTORY, 'reply', LASTING_MS]],
  [Code.NSFWChannelMessageReferenceNotAllowed, ['it answers an age-restricted message', 'reply']],
  [Code.MaximumNumberOfReactionsReached, ['the message has too many reactions', 'reaction']],
  [Code.ReactionWasBlocked, ["the message's author has blocked the bot", 'reaction']],
  [Code.MaximumActiveThreads, ['the server has too many threads', 'thread']],
  [Code.MaximumActiveAnnouncementThreads, ['the server has too many threads', 'thread']],
  [Code.TitleWasBlockedByAutomaticModeration, ["AutoMod blocked the thread's name", 'thread']],
  [Code.StageTopicServerNameServerDescriptionOrChannelNamesContainDisallowedWords, ['a name is not allowed', 'thread']],
  [Code.TagRequiredToCreateAForumPostInThisChannel, ['the forum requires a tag', 'thread']],
  [Code.ThereAreNoTagsAvailableThatCanBeSetByNonModerators, ['the forum requires a tag', 'thread']],
]);

/** An invalid body is judged by the field that Discord names. */
const INVALID_FIELDS = new Map<string, Refusal>([
  ['username', ["it does not take the sender's name", 'persona']],
  ['avatar_url', ["it does not take the sender's picture", 'persona']],
  ['attachments', [BAD_FILE, 'files']],
  ['files', [BAD_FILE, 'files']],
  ['message_reference', ['it answers a message that takes no replies', 'reply']],
  ['name', ["it does not take the thread's name", 'thread']],
  ['content', ['it does not take the text']],
]);

/** Discord's answer in the 400s. It keeps nothing of the library's error, which holds the URL and the text. */
export class Rejection extends Failure {
  readonly discordCode: number;

  constructor({ status, code, rawError }: DiscordAPIError) {
    const discordCode = Number(code) || 0;
    super(...judge(status, discordCode, Object.keys(('errors' in rawError && rawError.errors) || {})));
    this.discordCode = discordCode;
  }
}

function judge(status: number, code: Code, fields: string[]): ConstructorParameters<typeof Failure> {
  const fix = NEEDS_OPERATOR.get(code);
  if (fix) return ['paused', fix];
  const outage = OUTAGES.get(code);
  if (outage) return ['retry', `${outage} (error ${code})`];
  if (RATE_LIMITS.has(code)) return ['wait', `Discord asks to slow down (error ${code})`, { retryAfterMs: 5000 }];
  const refusal =
    code === Code.InvalidFormBodyOrContentType
      ? fields.map((field) => INVALID_FIELDS.get(field)).find(Boolean)
      : REFUSALS.get(status === 413 ? Code.RequestEntityTooLarge : code);
  if (refusal) {
    const [cause, extra, retryAfterMs] = refusal;
    return ['refused', `Discord refused the message: ${cause} (error ${code})`, { extra, retryAfterMs }];
  }
  if (status === 408) return ['retry', 'Discord did not get the request in time'];
  if (code !== Code.GeneralError || status === 400) {
    return ['unexplained', `Discord answered ${status} (error ${code})`];
  }
  // Without a code, any other answer is a proxy's or a firewall's.
  return [
    'paused',
    status === 401 ? BAD_TOKEN : `Discord's API answered ${status}. Check apiUrl, and any proxy on the way.`,
  ];
}

export function rejectedWith(error: unknown, ...codes: number[]): error is Rejection {
  return error instanceof Rejection && codes.includes(error.discordCode);
}

/** For an extra that the chat will go on refusing until somebody changes a setting. */
export function notAllowed(extra: Extra, cause: string): Failure {
  return new Failure('refused', cause, { extra, retryAfterMs: LASTING_MS });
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

/** Whether a read is worth repeating for a while. An error that nobody has listed is often gone in a second. */
export function mayPass(error: unknown): boolean {
  return isPassing(error) || (isFailure(error) && error.outcome === 'unexplained');
}

/** Whether trying again is known to help without anybody's doing. */
export function isPassing(error: unknown): boolean {
  return isFailure(error) && ['wait', 'retry', 'unknown'].includes(error.outcome);
}
