import { defineAdapter } from 'saltbridge/adapter';
import { Client } from './client.js';
import { describeChat, diagnose } from './diagnose.js';
import { checkChat } from './ids.js';
import { Downloads } from './inbound/downloads.js';
import { HEARTBEAT_MS, listen } from './inbound/poll.js';
import { CAPTION_LIMIT, MAX_ALBUM, MAX_UPLOAD_BYTES, TEXT_LIMIT, pace } from './limits.js';
import { Posts } from './outbound/posts.js';
import { measure } from './outbound/render.js';
import { albumKind } from './outbound/uploads.js';
import { Places } from './places.js';
import { Topics } from './topics.js';

export default defineAdapter({
  settings: {
    token: { type: 'string', required: true, doc: 'The bot token from @BotFather' },
    apiUrl: { type: 'url', default: 'https://api.telegram.org', doc: 'The Bot API server' },
    filesDir: { type: 'string', doc: 'The working folder of a Bot API server of your own, from which files are read' },
  },
  checkChat,
  diagnose,
  create(settings, context) {
    const client = new Client(settings);
    const places = new Places(context);
    const topics = new Topics(client, places, context);
    const posts = new Posts(client, places);
    const downloads = new Downloads(client, settings.filesDir, context);
    context.signal.addEventListener('abort', () => void client.close());
    return {
      network: 'Telegram',
      capabilities: {
        textLimit: TEXT_LIMIT,
        replies: true,
        threads: true,
        mentions: true,
        moderation: true,
        merge: true,
        heartbeatMs: HEARTBEAT_MS,
        files: { maxBytes: MAX_UPLOAD_BYTES, maxCount: MAX_ALBUM, captionLimit: CAPTION_LIMIT, group: albumKind },
        pace,
      },
      listen: (source) => listen({ client, places, topics, context }, source),
      send: (post, { signal }) => posts.send(post, signal),
      edit: (copy, post, { signal }) => posts.edit(copy, post, signal),
      delete: (copy, chat, { signal }) => posts.delete(copy, chat, signal),
      react: (reaction, { signal }) => posts.react(reaction, signal),
      createThread: (chat, name, attempt) => topics.create(chat, name, attempt),
      renameThread: (chat, thread, name, { signal }) => topics.rename(chat, thread, name, signal),
      describeChat: (chat, signal) => places.call({ chat }, (place) => describeChat(client.api, place, signal)),
      download: (file, signal) => downloads.open(file, signal),
      measure,
      directChat: (user) => user,
    };
  },
});
