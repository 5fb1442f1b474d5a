import type { APIUser } from 'discord.js';
import type { AdapterPlugin, Pace } from 'saltbridge/adapter';
import { Api, settings } from './api.js';
import { Cdn } from './cdn.js';
import { Channels, directChat, isDirect, titleOf } from './channels.js';
import { diagnose } from './diagnose.js';
import { GLOBAL_BUCKET } from './errors.js';
import { Listener } from './inbound/listener.js';
import { nameOf } from './inbound/members.js';
import { measure, TEXT_LIMIT } from './outbound/compose.js';
import { Copies } from './outbound/copies.js';
import { Sender } from './outbound/sender.js';
import { Threads } from './outbound/threads.js';
import type { Services } from './services.js';
import { answer } from './slash-commands.js';
import { Webhooks } from './webhooks.js';

const GLOBAL: Pace = { bucket: GLOBAL_BUCKET, count: 50, ms: 1000 };

export default {
  settings,
  diagnose,

  checkChat(chat) {
    if (/^@?[1-9]\d{0,19}$/.test(chat)) return undefined;
    return 'the numeric id of a channel or thread is needed, or @ and the id of a user. Send !id in that chat to see it.';
  },

  create(given, context) {
    const api = new Api(given);
    context.signal.addEventListener('abort', () => api.close());
    const channels = new Channels(api, context);
    const cdn = new Cdn(api, given.apiUrl);
    const services: Services = { context, api, cdn, channels, webhooks: new Webhooks(api, context) };
    const threads = new Threads(services);
    const sender = new Sender(services, threads);
    const copies = new Copies(services, threads);

    return {
      network: 'Discord',
      capabilities: {
        textLimit: TEXT_LIMIT,
        replies: true,
        threads: true,
        mentions: true,
        moderation: true,
        merge: true,
        // Discord asks for a heartbeat about every 41 s.
        heartbeatMs: 120_000,
        files: { maxBytes: 10 * 1024 * 1024, maxCount: 10, captionLimit: TEXT_LIMIT },
        pace: (chat) => paceOf(chat, channels),
      },
      listen: (source) => new Listener(services, source).run(),
      send: (post, attempt) => (post.answers ? answer(services, sender, post, attempt) : sender.send(post, attempt)),
      edit: (copy, post, attempt) => copies.edit(copy, post, attempt),
      delete: (copy, chat, attempt) => copies.delete(copy, chat, attempt),
      react: (reaction, attempt) => copies.react(reaction, attempt),
      download: (file, signal) => cdn.download(file, signal),
      createThread: (chat, name, attempt) => threads.create(chat, name, attempt),
      renameThread: (_, thread, name, attempt) => threads.rename(thread, name, attempt),
      describeChat: async (chat, signal) => ({
        title: isDirect(chat)
          ? nameOf(await api.call<APIUser>('GET', `/users/${chat.slice(1)}`, { signal }))
          : titleOf(await channels.fetch(chat, signal)),
      }),
      measure,
      directChat,
    };
  },
} satisfies AdapterPlugin<typeof settings>;

function paceOf(chat: string, channels: Channels): Pace[] {
  if (isDirect(chat)) return [GLOBAL, { bucket: `direct:${chat}`, count: 5, ms: 5000 }];
  const home = channels.known(chat)?.home ?? chat;
  return [
    GLOBAL,
    { bucket: `webhook:${home}`, count: 5, ms: 2000 },
    // No header announces this one.
    { bucket: `channel:${home}`, count: 30, ms: 60_000 },
  ];
}
