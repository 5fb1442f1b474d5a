import type { AdapterPlugin, Finding } from 'saltbridge/adapter';
import { hookRoute } from './inbound.js';
import { outbound } from './outbound.js';
import { settings } from './settings.js';

const SHORT_SECRET = 16;

export default {
  settings,
  checkChat(chat, { hooks }) {
    if (Object.hasOwn(hooks, chat)) return undefined;
    const names = Object.keys(hooks).join(', ');
    return `There is no hook "${chat}". Add it under the adapter's \`hooks\`${names && `, or use one of ${names}`}.`;
  },
  create(values, context) {
    const hooks = new Map(Object.entries(values.hooks));
    return {
      network: 'Webhook',
      // So high that a message is always one event.
      capabilities: { textLimit: 10_000_000, replies: true, listens: (chat) => hooks.get(chat)?.url !== undefined },
      routes: [hookRoute(hooks, context)],
      ...outbound(hooks),
    };
  },
  diagnose: ({ hooks }, chats) =>
    Promise.resolve(Object.entries(hooks).map(([name, { secret }]) => finding(name, secret, chats))),
} satisfies AdapterPlugin<typeof settings>;

function finding(name: string, secret: string, chats: string[]): Finding {
  if (!chats.includes(name)) {
    return { level: 'warning', text: `The hook "${name}" is in no room.`, fix: "Add it to a room's members." };
  }
  if (secret.length < SHORT_SECRET) {
    const fix = 'Make a longer one with: openssl rand -hex 24';
    return { level: 'warning', text: `The secret of the hook "${name}" is short enough to guess.`, fix };
  }
  return { level: 'ok', text: `The hook "${name}" takes POST /hooks/${encodeURIComponent(name)}` };
}
