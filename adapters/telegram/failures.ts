// What each answer of the Bot API means for the bridge. The descriptions come from the server's source
// (tdlib/telegram-bot-api and tdlib/td), and the names in capitals from Telegram's list of errors for each method.
import { TelegramApiError } from 'node-telegram-bot-api';
import { Failure, isFailure, networkFailure, type Extra } from 'saltbridge/adapter';
import { bucketOf } from './limits.js';

/** How long a right that is missing is taken to stay so. */
export const LASTING_MS = 300_000;

/** What a request was for. The same answer can cost a whole chat, one message or one extra. */
export interface Call {
  /** The chat that a 429 holds back. */
  chat?: string;
  /** The chat is in no room, so nobody would come to put it right. */
  unlinked?: boolean;
  /** It is in a topic of the chat, and the chat can go on without that topic. */
  inThread?: boolean;
  /** Its files are documents already. */
  documents?: boolean;
  /** It changes something that is there, or adds an extra. A right that is missing costs no more than that. */
  only?: 'change' | Extra;
}

/** The chat takes nothing until a person acts. */
const CHAT_FIXES: [RegExp, string][] = [
  [
    /webhook is active/,
    'Stop the program that set the webhook and call deleteWebhook, or give the bridge its own bot.',
  ],
  [/kicked|not a member|CHANNEL_PRIVATE|CHAT_FORBIDDEN|GUEST_SEND/, 'Add the bot to the chat again.'],
  [/initiate conversation/, 'That user must open the chat with the bot and press Start.'],
  [
    /chat not found|chat was deleted|chat is deactivated|access the chat|(?:PEER_ID|CHAT_ID|CHANNEL)_INVALID/,
    'Add the bot to the chat, and check the id by sending /id there.',
  ],
  [/send messages to (?:bots|the user)|USER_IS_BOT/, 'Take that chat out of its room.'],
  [/^logged out/i, 'The bot has moved to another Bot API server, so check apiUrl.'],
];
const USER_LEFT = /blocked by the user|user is deactivated/;
const NO_TOPIC = /thread not found|TOPIC_(?:CLOSED|DELETED|ID_INVALID)|invalid (?:forum topic|message thread)/i;
const NO_RIGHT =
  /rights|write access|CHAT_\w*(?:FORBIDDEN|RESTRICTED|REQUIRED)|USER_BANNED_IN_CHANNEL|not a forum|FORUM_MISSING/;

export const GONE = /message (?:to \w+ )?not found|MESSAGE_ID_INVALID/;

/** One part of the post is to blame, and perhaps for some time. */
const EXTRAS: [RegExp, Extra, number?][] = [
  [/CHAT_SEND_MEDIA_FORBIDDEN/, 'files', LASTING_MS],
  // Each kind of file has a right of its own.
  [/rights to send (?:photos|videos|music|voice|documents)|restricted receiving/, 'media', LASTING_MS],
  [/CHAT_SEND_(?:PHOTOS|VIDEOS|AUDIOS|VOICES|DOCS)_FORBIDDEN|VOICE_MESSAGES_FORBIDDEN/, 'media', LASTING_MS],
  // To the core an animation is a photo, and the next one may well be allowed.
  [/rights to send (?:animations|stickers)|CHAT_SEND_(?:GIFS|STICKERS)_FORBIDDEN/, 'media'],
  [
    /^(?:PHOTO|IMAGE|VIDEO|AUDIO)_|^MEDIA_(?:EMPTY|INVALID|\w*TYPE_INVALID)|for a photo|unsupported extension/i,
    'media',
  ],
  [/wrong file identifier|file of type|in the album|be mixed with|used in sendMediaGroup/i, 'media'],
  [/file must be non-empty|file .{0,40}too big|FILE_PARTS_INVALID|DOCUMENT_INVALID/i, 'files'],
  [/caption is too long|CAPTION_TOO_LONG/, 'files'],
  [/^REACTIONS?_|reaction isn't available|can't have reactions/, 'reaction'],
  [/to be replied not found|replied message not found|^REPLY_(?:MESSAGE_ID|TO)_INVALID|^QUOTE_TEXT/, 'reply'],
  [/entit(?:y|ies)|wrong HTTP URL|^user not found/i, 'styles'],
];

/** The message itself is to blame. */
const THIS_MESSAGE = [
  /(?:message|text) is too long|MESSAGE_TOO_LONG|text is empty|must be non-empty|MESSAGE_EMPTY|encoded in UTF-8/,
  /message can't be (?:edited|deleted)|in the message to edit|MESSAGE_(?:EDIT_TIME_EXPIRED|AUTHOR_REQUIRED)/,
  GONE,
];

/** Whether Telegram turned a request down as bad, with a description that matches. */
export function isBadRequest(error: unknown, description: RegExp): boolean {
  return error instanceof TelegramApiError && error.errorCode === 400 && description.test(gist(error));
}

/** The id that the group has now, if the error says that it has become a supergroup. */
export function upgradeIn(error: unknown): string | undefined {
  return error instanceof TelegramApiError ? error.migrateToChatId?.toString() : undefined;
}

export function toFailure(error: unknown, call: Call = {}): Failure {
  if (isFailure(error)) return error;
  // The library wraps what a proxy's connection throws.
  if (error instanceof Error && isFailure(error.cause)) return error.cause;
  if (!(error instanceof TelegramApiError)) return networkFailure('Telegram', error);

  const { errorCode: code, description } = error;
  const said = gist(error);
  // An album passes on the error of its first bad item under the code 400, whatever it was.
  const seconds = /^Too Many Requests|^(?:SLOWMODE|FLOOD)_WAIT/i.test(said) && /\D(\d{1,6})"?$/.exec(description)?.[1];
  if (code === 429 || seconds) {
    const retryAfterMs = (Number(error.retryAfter ?? seconds) || 1) * 1000;
    const bucket = call.chat && bucketOf(call.chat);
    return new Failure('wait', 'Telegram is limiting the rate', { retryAfterMs, bucket });
  }
  if (code >= 500) return new Failure('unknown', `Telegram answered ${code}`);
  if (code === 413) {
    const extra = call.documents === undefined ? undefined : 'files';
    return new Failure('refused', 'Telegram found the request too large', { extra });
  }
  // A token of the wrong shape gets a 404.
  if (code === 401 || (code === 404 && description)) {
    return new Failure('paused', 'Telegram refused the bot token. Copy it again from @BotFather, and check apiUrl.');
  }
  if (!description) return new Failure('paused', 'The server does not answer like the Telegram Bot API. Check apiUrl.');
  return byDescription(said, `Telegram answered ${code} (${said})`, call);
}

function byDescription(said: string, cause: string, call: Call): Failure {
  const paused = (fix: string): Failure => new Failure('paused', `${cause}. ${fix}`);
  const refused = (extra?: Extra | 'change', retryAfterMs?: number): Failure =>
    new Failure('refused', cause, extra === 'change' ? {} : { extra, retryAfterMs });

  const fix = CHAT_FIXES.find(([pattern]) => pattern.test(said))?.[1];
  if (fix) return paused(fix);
  if (USER_LEFT.test(said)) {
    return call.unlinked ? refused() : paused('That user must restart the bot, or else take the chat out of its room.');
  }
  if (NO_TOPIC.test(said)) {
    // A topic that is a chat has readers of its own, so its messages never go to the group instead.
    if (!call.inThread) return paused('Reopen the topic, or check its id by sending /id there.');
    return refused(call.only ?? 'thread');
  }
  const [, extra, lastsMs] = EXTRAS.find(([pattern]) => pattern.test(said)) ?? [];
  if (extra) return refused(extra === 'media' && call.documents ? 'files' : extra, lastsMs);
  if (NO_RIGHT.test(said)) {
    return call.only
      ? refused(call.only, LASTING_MS)
      : paused('Let the bot post in that chat, or make it an administrator.');
  }
  if (THIS_MESSAGE.some((pattern) => pattern.test(said))) return refused(call.only);
  return new Failure(said.startsWith('terminated by other') ? 'retry' : 'unexplained', cause);
}

/** The start of a description. What follows a colon or a quotation mark may repeat part of the message. */
function gist({ description }: TelegramApiError): string {
  const [start = ''] = String(description ?? '')
    .replace(/^(?:Bad Request|Forbidden|Conflict): /, '')
    .replace(/^failed to send message #\d+ with the error message "/, '')
    .replace(/^[A-Z](?=[a-z])/, (first) => first.toLowerCase())
    .split(/[:;"]| '/, 1);
  return start.trim().slice(0, 100);
}
