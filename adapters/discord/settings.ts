import type { Fields } from 'saltbridge/adapter';

export const settings = {
  token: { type: 'string', required: true, doc: "The bot's token, from the Bot page of Discord's developer portal" },
  apiUrl: { type: 'url', default: 'https://discord.com/api', doc: "Where Discord's API is reached" },
} as const satisfies Fields;
