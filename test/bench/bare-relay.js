// The yardstick: Telegram to Discord on the same client libraries, in order per channel, in memory, with no Redis.
import { Client, Events, GatewayIntentBits, Routes } from 'discord.js';
import { Bot } from 'node-telegram-bot-api';

const { discord, telegram, routes } = JSON.parse(process.argv[2]);
const client = new Client({
  intents: [GatewayIntentBits.Guilds, GatewayIntentBits.GuildMessages, GatewayIntentBits.MessageContent],
  rest: { api: discord.apiUrl, retries: 0, globalRequestsPerSecond: Infinity },
});
await Promise.all([new Promise((resolve) => client.once(Events.ClientReady, resolve)), client.login(discord.token)]);

const lanes = new Map();
for (const [chat, channel] of routes) {
  const { id, token } = await client.rest.post(Routes.channelWebhooks(channel), { body: { name: 'bare' } });
  lanes.set(Number(chat), { route: Routes.webhook(id, token), tail: Promise.resolve() });
}

const query = new URLSearchParams({ wait: 'true' });
const bot = new Bot(telegram.token, { apiRoot: telegram.apiUrl, maxRetries: 0 });
bot.on('message', ({ message }) => {
  const lane = lanes.get(message.chat.id);
  const body = {
    content: message.text,
    username: `${message.from.first_name} (Telegram)`,
    allowed_mentions: { parse: [] },
  };
  lane.tail = lane.tail.then(() => client.rest.post(lane.route, { body, query, auth: false }));
});
console.log('ready');
await bot.startPolling();
