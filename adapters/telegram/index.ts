import type { AdapterPlugin } from 'saltbridge/adapter';
import { Client } from './client.js';
import { diagnose } from './diagnose.js';
import { checkChat } from './ids.js';
import { CAPTION_LIMIT, MAX_ALBUM, MAX_UPLOAD_BYTES, TEXT_LIMIT, pace } from './limits.js';
import { Outbound } from './outbound/posts.js';
import { listen } from './inbound/poll.js';
import { measure } from './outbound/render.js';
import { settings } from './settings.js';
import { Upgrades } from './places.js';
import { albumKind } from './outbound/uploads.js';

export default {
  settings,
  checkChat,
  diagnose,
  create(values, context) {
    const client = new Client(values);
    const upgrades = new Upgrades(context);
    const outbound = new Outbound(client, upgrades);
    context.signal.addEventListener('abort', () => void client.close());
    return {
      network: 'Telegram',
      capabilities: {
        textLimit: TEXT_LIMIT,
        replies: true,
        merge: true,
        files: { maxBytes: MAX_UPLOAD_BYTES, maxCount: MAX_ALBUM, captionLimit: CAPTION_LIMIT, group: albumKind },
        pace,
      },
      listen: (source) => listen(client, upgrades, context, source),
      send: (post, { signal }) => outbound.send(post, signal),
      edit: (copy, post, { signal }) => outbound.edit(copy, post, signal),
      delete: (copy, chat, { signal }) => outbound.delete(copy, chat, signal),
      react: (reaction, { signal }) => outbound.react(reaction, signal),
      download: (file, signal) => client.download(file, signal),
      measure,
      directChat: (user) => user,
    };
  },
} satisfies AdapterPlugin<typeof settings>;
