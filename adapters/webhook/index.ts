import { defineAdapter } from 'saltbridge/adapter';
import { checkHook, diagnoseHook } from './diagnose.js';
import { hookRoute } from './inbound.js';
import { outbound } from './outbound.js';
import { settings } from './settings.js';

export default defineAdapter({
  settings,
  async checkSettings({ hooks }) {
    for (const [name, hook] of Object.entries(hooks)) {
      const mistake = await checkHook(hook);
      if (mistake) return `hooks.${name}.${mistake}`;
    }
    return undefined;
  },
  checkChat(chat, { hooks }) {
    if (Object.hasOwn(hooks, chat)) return undefined;
    const names = Object.keys(hooks).join(', ');
    return `There is no hook "${chat}". Add it under the adapter's \`hooks\`${names && `, or use one of ${names}`}.`;
  },
  create(values, context) {
    const hooks = new Map(Object.entries(values.hooks));
    return {
      network: 'Webhook',
      capabilities: {
        // So high that a message is always one event.
        textLimit: 10_000_000,
        replies: true,
        // What was held for a hook that is gone must reach `send`, to become a dead letter.
        listens: (chat) => !hooks.has(chat) || hooks.get(chat)?.url !== undefined,
      },
      routes: [hookRoute(hooks, context)],
      ...outbound(hooks, values.proxy),
    };
  },
  diagnose: ({ hooks }, chats) =>
    Promise.resolve(Object.entries(hooks).map(([name, hook]) => diagnoseHook(name, hook, chats))),
});
