import { LRUCache } from 'lru-cache';
import type { MessageEvent } from './events.js';

const NETWORK = /[([](?:Discord|Telegram|Salty|Webhook)[)\]]/gi;
/** The `Dana (Discord): ` that each bridge puts in front. */
const LABELS = /^(?:[^\n:]{1,100}[)\]]:\s){1,6}/;
const MAX_ECHOES = 3;

/**
 * Stops two bridges in the same chats from passing a message round for ever. One that labels what it relays makes
 * the labels pile up; one that does not makes a bot repeat somebody else's very words.
 */
export class LoopGuard {
  private readonly said = new LRUCache<string, { by: string; echoes: number }>({ max: 5000, ttl: 600_000 });

  isLoop(room: string, { chat, sender, text: { text } }: MessageEvent): boolean {
    const crossings = `${sender.name} ${LABELS.exec(text)?.[0] ?? ''}`.match(NETWORK)?.length ?? 0;
    // Salty does not say who is a bot, so people are held to a limit as well, though a looser one.
    if (crossings >= (sender.bot ? 2 : 4)) return true;

    const key = `${room} ${text.length} ${text.slice(-100)}`;
    const by = sender.id ?? chat;
    const first = this.said.get(key);
    if (!first || !sender.bot) this.said.set(key, { by, echoes: 0 });
    else if (text !== '' && first.by !== by) return ++first.echoes > MAX_ECHOES;
    return false;
  }
}
