import { defineAdapter } from 'saltbridge/adapter';
import { Client } from './client.js';
import { diagnose } from './diagnose.js';
import { checkChat, isUserId, normaliseId } from './ids.js';
import { HEARTBEAT_MS, Listener } from './inbound/listener.js';
import { Media } from './media.js';
import { TEXT_LIMIT, measure } from './outbound/content.js';
import { Ghosts } from './outbound/ghosts.js';
import { Sender } from './outbound/sender.js';
import { PublicWeb } from './public-web.js';
import { titleOf } from './room-state.js';
import { Rooms } from './rooms.js';
import { checkSettings, settings } from './settings.js';

/** A homeserver with a lower limit refuses the extra `files`. */
const MAX_UPLOAD_BYTES = 100 * 2 ** 20;

export default defineAdapter({
  settings,
  checkSettings,
  checkChat,
  normaliseId,
  diagnose,
  create(values, context) {
    const client = new Client(values);
    const web = new PublicWeb(values);
    const media = new Media(client, web);
    const rooms = new Rooms(client, context);
    const listener = new Listener({ client, rooms, context, invites: values.invites });
    const sender = new Sender({ client, rooms, media, context, ghosts: new Ghosts({ client, media, web, context }) });
    context.signal.addEventListener('abort', () => void Promise.allSettled([client.close(), web.close()]));
    return {
      network: 'Matrix',
      capabilities: {
        textLimit: TEXT_LIMIT,
        replies: true,
        threads: true,
        mentions: true,
        moderation: true,
        merge: true,
        heartbeatMs: HEARTBEAT_MS,
        files: { maxBytes: MAX_UPLOAD_BYTES, maxCount: 1, captionLimit: TEXT_LIMIT },
      },
      listen: (source) => listener.listen(source),
      send: (post, attempt) => sender.send(post, attempt),
      edit: (copy, post, attempt) => sender.edit(copy, post, attempt),
      delete: (copy, chat, attempt) => sender.delete(copy, chat, attempt),
      react: (reaction, attempt) => sender.react(reaction, attempt),
      createThread: (chat, name, attempt) => sender.createThread(chat, name, attempt),
      renameThread: (chat, thread, name, attempt) => sender.renameThread(chat, thread, name, attempt),
      download: (file, signal) => media.download(file, signal),
      async describeChat(chat, signal) {
        // Entering a direct chat would invite the user.
        return isUserId(chat) ? {} : { title: await titleOf(client, await rooms.enter(chat, signal), signal) };
      },
      measure,
      directChat: (user) => user,
    };
  },
});
