import type { AdapterPlugin } from 'saltbridge/adapter';
import { Api } from './api.js';
import { Cdn } from './cdn.js';
import { Channels, directChat } from './channels.js';
import { measure, TEXT_LIMIT, TOO_LARGE_NOTE } from './outbound/compose.js';
import { Copies } from './outbound/copies.js';
import { diagnose } from './diagnose.js';
import { Listener } from './inbound/listener.js';
import { paceOf } from './pace.js';
import { Sender } from './outbound/sender.js';
import type { Services } from './services.js';
import { settings } from './settings.js';
import { answer } from './slash-commands.js';
import { Webhooks } from './webhooks.js';

export default {
  settings,
  diagnose,

  checkChat(chat) {
    if (/^@?[1-9]\d{0,19}$/.test(chat)) return undefined;
    return 'the numeric id of a channel or thread is needed, or @ and the id of a user. Send !id in that chat to see it.';
  },

  create({ token, apiUrl }, context) {
    const api = new Api(token, apiUrl);
    context.signal.addEventListener('abort', () => api.close());
    const channels = new Channels(api, context);
    const cdn = new Cdn(api, apiUrl);
    const services: Services = { context, api, cdn, channels, webhooks: new Webhooks(api, context) };
    const sender = new Sender(services);
    const copies = new Copies(services);

    return {
      network: 'Discord',
      capabilities: {
        textLimit: TEXT_LIMIT,
        replies: true,
        merge: true,
        files: { maxBytes: 10 * 1024 * 1024, maxCount: 10, captionLimit: TEXT_LIMIT - TOO_LARGE_NOTE.length - 10 },
        pace: (chat) => paceOf(chat, channels),
      },
      listen: (source) => new Listener(services, source).run(),
      send: (post, attempt) => (post.answers ? answer(services, sender, post, attempt) : sender.send(post, attempt)),
      edit: (copy, post, attempt) => copies.edit(copy, post, attempt),
      delete: (copy, chat, attempt) => copies.delete(copy, chat, attempt),
      react: (reaction, attempt) => copies.react(reaction, attempt),
      download: (file, signal) => cdn.download(file, signal),
      measure,
      directChat,
    };
  },
} satisfies AdapterPlugin<typeof settings>;
