import { distance } from 'fastest-levenshtein';
import type { Finding } from 'saltbridge/adapter';
import { formatOf, type Hook } from './settings.js';

const SHORT_SECRET = 16;

/** A mistake that the bridge must not start with, as `key: problem`. */
export async function checkHook(hook: Hook): Promise<string | undefined> {
  const { events, template } = hook;
  const format = formatOf(hook);
  if (events.length > 0 && !format.events) return `events: the format \`${hook.format}\` has no events to pick from`;
  const odd = events.findIndex((event) => !/^\w+(?:\.\w+)?$/.test(event));
  if (odd >= 0) return `events[${odd}]: write it as EVENT or EVENT.ACTION, such as workflow_run.failure`;
  if (!format.checkTemplate) return template && 'template: it is used only with `format: template`';
  const mistake = template ? await format.checkTemplate(template) : 'is required with `format: template`';
  return mistake && `template: ${mistake}`;
}

export function diagnoseHook(name: string, hook: Hook, chats: string[]): Finding {
  if (!chats.includes(name)) {
    return { level: 'warning', text: `The hook "${name}" is in no room.`, fix: "Add it to a room's members." };
  }
  // Senders have more events than a format lists, so only a near miss is taken for a slip.
  const usual = formatOf(hook).events ?? [];
  for (const [event = ''] of hook.events.map((entry) => entry.toLowerCase().split('.'))) {
    const meant = usual.includes(event)
      ? undefined
      : usual.find((known) => distance(event, known) <= (known.length < 6 ? 1 : 2));
    if (!meant) continue;
    return {
      level: 'warning',
      text: `The hook "${name}" waits for the event "${event}".`,
      fix: `Did you mean "${meant}"?`,
    };
  }
  if (hook.secret.length < SHORT_SECRET) {
    const fix = 'Make a longer one with: openssl rand -hex 24';
    return { level: 'warning', text: `The secret of the hook "${name}" is short enough to guess.`, fix };
  }
  return { level: 'ok', text: `The hook "${name}" takes POST /hooks/${encodeURIComponent(name)}` };
}
