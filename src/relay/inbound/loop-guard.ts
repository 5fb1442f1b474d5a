import { LRUCache } from 'lru-cache';
import type { MessageEvent } from '../../contract/events.js';

const NETWORK = /[([](?:Discord|Telegram|Salty|Webhook)[)\]]/gi;
/** The `Dana (Discord): ` that each bridge puts in front. */
const LABELS = /^(?:[^\n:]{1,100}[)\]]:\s){1,6}/;
const MAX_ECHOES = 3;
const MEMORY_MS = 600_000;
const REMEMBERED_PER_ROOM = 50;
const MAX_REMEMBERED_LENGTH = 4096;

/**
 * Stops two bridges in the same chats from passing a message round for ever. Each round adds a label, or adds
 * something else in front, or makes a bot repeat somebody else's very words.
 */
export class LoopGuard {
  private readonly said = new LRUCache<string, { by: string; echoes: number }>({ max: 5000, ttl: MEMORY_MS });
  private readonly saidByBots = new LRUCache<string, { text: string; rounds: number }[]>({ max: 100, ttl: MEMORY_MS });

  isLoop(room: string, event: MessageEvent): boolean {
    return hasManyLabels(event) || this.isEcho(room, event) || this.keepsGrowing(room, event);
  }

  private isEcho(room: string, { chat, sender, text: { text } }: MessageEvent): boolean {
    const key = `${room} ${text.length} ${text.slice(-100)}`;
    const by = sender.id ?? chat;
    const first = this.said.get(key);
    if (!first || !sender.bot) this.said.set(key, { by, echoes: 0 });
    else if (text !== '' && first.by !== by) return ++first.echoes > MAX_ECHOES;
    return false;
  }

  private keepsGrowing(room: string, { sender, text: { text } }: MessageEvent): boolean {
    if (!sender.bot || text === '') return false;
    const recent = this.saidByBots.get(room) ?? [];
    const inner = recent.filter((old) => text.endsWith(old.text) && /\s/.test(text.at(-old.text.length - 1) ?? ''));
    const rounds = Math.max(0, ...inner.map((old) => old.rounds + 1));
    if (rounds > MAX_ECHOES) return true;
    if (text.length > MAX_REMEMBERED_LENGTH) return false;
    this.saidByBots.set(room, [...recent.slice(1 - REMEMBERED_PER_ROOM), { text, rounds }]);
    return false;
  }
}

function hasManyLabels({ sender, text: { text } }: MessageEvent): boolean {
  const crossings = `${sender.name} ${LABELS.exec(text)?.[0] ?? ''}`.match(NETWORK)?.length ?? 0;
  // Salty does not say who is a bot, so people are held to a limit as well, though a looser one.
  return crossings >= (sender.bot ? 2 : 4);
}
