import { defineAdapter } from 'saltbridge/adapter';
import { msPerLine } from './connection/connection.js';
import { BURST } from './connection/throttle.js';
import { diagnose } from './diagnose.js';
import { checkChat, isChannel, isName, normaliseId } from './ids.js';
import { HEARTBEAT_MS, Listener } from './inbound/listener.js';
import { LINE_BYTES, measure } from './outbound/line.js';
import { send } from './outbound/send.js';
import { checkSettings, settings } from './settings.js';

const MAX_LINES = 4;

export default defineAdapter({
  settings,
  checkSettings,
  checkChat,
  normaliseId,
  diagnose,
  create(values, context) {
    const listener = new Listener(values, context);
    return {
      network: 'IRC',
      capabilities: {
        textLimit: LINE_BYTES,
        maxLines: MAX_LINES,
        sendsOnListener: true,
        heartbeatMs: HEARTBEAT_MS,
        // The connection keeps the exact count. This makes posts wait in their lanes, where no call can time out.
        pace() {
          const count = listener.session?.connection.echoes ? BURST : BURST / 2;
          return [{ bucket: 'connection', count, ms: Math.ceil(BURST * msPerLine(values)) }];
        },
      },
      listen: (source) => listener.listen(source),
      send: (post, attempt) => send(listener.session, post, attempt),
      async describeChat(chat) {
        if (!isChannel(chat)) return {};
        await listener.session?.channels.enter(chat);
        return { title: chat };
      },
      measure,
      directChat: (user) => (isName(user) ? user : undefined),
    };
  },
});
