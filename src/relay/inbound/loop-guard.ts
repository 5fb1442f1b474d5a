import { LRUCache } from 'lru-cache';
import type { MessageEvent } from '../../contract/events.js';
import type { Room } from '../../rooms/rooms.js';

const NETWORKS = ['discord', 'telegram', 'salty', 'webhook', 'matrix', 'irc'];
const NAMES_A_NETWORK = new RegExp(NETWORKS.join('|'), 'i');
const MAX_LABEL = 120;
const MAX_LABELS = 4;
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

  isLoop({ name, label }: Room, event: MessageEvent): boolean {
    return hasManyLabels(event, label) || this.isEcho(name, event) || this.keepsGrowing(name, event);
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

function hasManyLabels({ sender, text: { text } }: MessageEvent, template = ''): boolean {
  const [firstLine = ''] = text.slice(0, MAX_LABELS * MAX_LABEL).split('\n', 1);
  if (!NAMES_A_NETWORK.test(sender.name) && !NAMES_A_NETWORK.test(firstLine)) return false;
  const usual = NETWORKS.flatMap((network) => [`(${network})`, `[${network}]`]);
  // What stands round the network in the room's own label. The bare word would be found in ordinary talk.
  const frame = template.split('{name}').find((part) => part.includes('{network}') && part.trim() !== '{network}');
  const own = frame ? NETWORKS.map((network) => frame.trim().replaceAll('{network}', network).toLowerCase()) : [];
  const inName = countLabels(sender.name, [...usual, ...own]);
  const inText = countLabels(firstLine, [...usual.map((end) => `${end}:`), ...own]);
  // Salty does not say who is a bot, so people are held to a limit as well, though a looser one.
  return inName + inText >= (sender.bot ? 2 : MAX_LABELS);
}

/** How many labels follow each other at the start of a line. `ends` are the ways in which one can end. */
function countLabels(line: string, ends: string[]): number {
  let rest = line.toLowerCase();
  for (let count = 0; ; count++) {
    const head = rest.slice(0, MAX_LABEL);
    const length = Math.min(...ends.map((end) => (head.includes(end) ? head.indexOf(end) + end.length : Infinity)));
    if (length === Infinity || count === MAX_LABELS || head.slice(0, length).includes(': ')) return count;
    rest = rest.slice(length);
  }
}
