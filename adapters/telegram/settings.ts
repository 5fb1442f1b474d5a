import type { Fields } from 'saltbridge/adapter';

export const settings = {
  token: { type: 'string', required: true, doc: 'The bot token from @BotFather' },
  apiUrl: { type: 'url', default: 'https://api.telegram.org', doc: 'The Bot API server' },
} as const satisfies Fields;
