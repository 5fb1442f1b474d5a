import type { User } from 'node-telegram-bot-api';
import type { AdapterContext } from 'saltbridge/adapter';
import type { Client } from '../client.js';
import { PRIVACY_FIX, isAdmin } from '../diagnose.js';
import { toFailure } from '../failures.js';
import { isPrivate } from '../ids.js';
import { menuOf } from './menu.js';
import type { Places } from '../places.js';

const RETRY_MS = 60_000;

/** Keeps the command menu current and looks out for privacy mode, beside the poll and never in its way. */
export function keepUp({ api }: Client, me: User, places: Places, context: AdapterContext, signal: AbortSignal): void {
  const checked = new Set<string>();
  let published: string | undefined;
  let turn = Promise.resolve();

  async function publishMenu(): Promise<void> {
    const commands = menuOf(context);
    if (JSON.stringify(commands) === published) return;
    await api.setMyCommands({ commands }, signal);
    published = JSON.stringify(commands);
  }

  async function checkPrivacy(chat: string): Promise<void> {
    const { id } = await places.placeOf(chat);
    if (checked.has(id)) return;
    const member = await api.getChatMember({ chat_id: id, user_id: me.id }, signal);
    checked.add(id);
    if (!isAdmin(member)) {
      context.warn(`Telegram's privacy mode hides most messages in ${id} from the bot. ${PRIVACY_FIX}`);
    }
  }

  function note(error: unknown): void {
    if (!signal.aborted) context.log.debug({ cause: toFailure(error).message }, 'Telegram upkeep will be tried again');
  }

  function refresh(): void {
    turn = turn.then(async () => {
      await publishMenu().catch(note);
      if (me.can_read_all_group_messages !== false) return;
      for (const chat of context.chats()) if (!isPrivate(chat)) await checkPrivacy(chat).catch(note);
    });
  }

  if (signal.aborted) return;
  const timer = setInterval(refresh, RETRY_MS).unref();
  signal.addEventListener('abort', () => clearInterval(timer));
  context.onChange(refresh, signal);
  refresh();
}
