import { TelegramApiError } from 'node-telegram-bot-api';
import { Failure, isFailure, networkFailure } from 'saltbridge/adapter';
import { bucketOf } from './limits.js';

/** What a person can put right, by Telegram's description of it. */
const FIXES: [RegExp, string][] = [
  [
    /webhook is active/,
    'Stop the program that set the webhook and call deleteWebhook, or give the bridge its own bot.',
  ],
  [/kicked|not a member/, 'Add the bot to the chat again.'],
  [/initiate conversation/, 'That user must open the chat with the bot and press Start.'],
  [
    /chat not found|chat was deleted|PEER_ID_INVALID/,
    'Add the bot to the chat, and check the id by sending /id there.',
  ],
  [/thread not found|TOPIC_(CLOSED|DELETED)/, 'Reopen the topic, or check its id by sending /id there.'],
  [/rights|CHAT_\w*(FORBIDDEN|RESTRICTED|REQUIRED)/, 'Let the bot post in that chat, or make it an administrator.'],
];

/** Whether Telegram turned a request down as bad, with a description that matches. */
export function isBadRequest(error: unknown, description = /./): boolean {
  return error instanceof TelegramApiError && error.errorCode === 400 && description.test(error.description ?? '');
}

/** What any error of a call means for the bridge. A 429 holds back `chat`, if one is given. */
export function toFailure(error: unknown, chat?: string): Failure {
  if (isFailure(error)) return error;
  if (!(error instanceof TelegramApiError)) return networkFailure('Telegram', error);
  const { errorCode: code, description = '' } = error;
  if (code === 429) {
    const retryAfterMs = (Number(error.retryAfter) || 1) * 1000;
    return new Failure('wait', 'Telegram is limiting the rate', { retryAfterMs, bucket: chat && bucketOf(chat) });
  }
  if (code >= 500) return new Failure('unknown', `Telegram answered ${code}`);
  if (code === 413) return new Failure('refused', 'Telegram found the request too large');
  // A token of the wrong shape gets a 404.
  if (code === 401 || (code === 404 && description)) {
    return new Failure('paused', 'Telegram refused the bot token. Copy it again from @BotFather, and check apiUrl.');
  }
  if (!description) return new Failure('paused', 'The server does not answer like the Telegram Bot API. Check apiUrl.');

  const cause = `Telegram answered ${code} (${gist(description)})`;
  const fix = FIXES.find(([pattern]) => pattern.test(gist(description)))?.[1];
  if (fix) return new Failure('paused', `${cause}. ${fix}`);
  if (code === 400 || /blocked by the user|deactivated/.test(description)) return new Failure('refused', cause);
  return new Failure(code === 403 ? 'paused' : 'retry', cause);
}

/** The start of a description. What follows a colon or a quotation mark may repeat part of the message. */
function gist(description: string): string {
  const [start = ''] = description.replace(/^(Bad Request|Forbidden|Conflict): /, '').split(/[:;"]| '/);
  return start.trim().slice(0, 100);
}
