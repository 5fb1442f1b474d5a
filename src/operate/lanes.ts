import { suggestion } from '../config/nearest.js';
import { UserError } from '../config/user-error.js';
import { retryLane, skipEntries } from '../lanes/actions.js';
import { reportLanes, type LaneReport } from '../lanes/reports.js';
import type { Directory } from '../rooms/directory.js';
import { readNames } from '../rooms/names.js';
import { bareChat } from '../rooms/rooms.js';
import type { Store } from '../store/store.js';
import { counted, titled } from './words.js';

interface Parts {
  store: Store;
  directory: Directory;
}

/** `title` is that of the lane's chat. */
export type Titled<T> = T & { title?: string };

export async function withTitles<T extends { lane: string }>(store: Store, items: T[]): Promise<Titled<T>[]> {
  const titles = await readNames(store, new Set(items.map(({ lane }) => chatOf(lane))));
  return items.map((item) => ({ ...item, title: titles.get(chatOf(item.lane)) }));
}

export async function listLanes(store: Store): Promise<Titled<LaneReport>[]> {
  return withTitles(store, await reportLanes(store));
}

export async function retryChat(parts: Parts, typed: string): Promise<string> {
  const lanes = await findLanes(parts, typed);
  for (const { lane } of lanes) await retryLane(parts.store, lane);
  return lanes[0] ? `${nameOf(lanes[0])} is tried again now.` : nothingWaits(typed);
}

/** Makes the first entry a dead letter. */
export async function skipFirst(parts: Parts, typed: string): Promise<string> {
  const lanes = await findLanes(parts, typed);
  if (lanes.length > 1) throw new UserError(`Say which lane: ${lanes.map(({ lane }) => lane).join(', ')}.`);
  return lanes[0] ? setAside(parts.store, lanes[0], 1, 'skipped by the operator') : nothingWaits(typed);
}

/** Makes every entry a dead letter. */
export async function clearChat(parts: Parts, typed: string): Promise<string> {
  const outcomes = [];
  for (const lane of await findLanes(parts, typed)) {
    outcomes.push(await setAside(parts.store, lane, lane.depth, 'cleared by the operator'));
  }
  return outcomes.join(' ') || nothingWaits(typed);
}

async function setAside(store: Store, report: Titled<LaneReport>, count: number, cause: string): Promise<string> {
  const { lane, reason } = report;
  const moved = await skipEntries(store, lane, count, reason ? `${cause} (${reason})` : cause);
  const done = `${counted(moved, 'entry', 'entries')} for ${nameOf(report)} went to the dead letters.`;
  if (moved === count || (await store.query(`lane:${lane}`, (redis, key) => redis.xlen(key))) === 0) return done;
  throw new UserError(`${done} The rest stays, because that list is full. Retry or drop some dead letters first.`);
}

/** A lane by its name, or a chat's deliveries by its id or title. None, if nothing waits for a chat that is in a room. */
async function findLanes({ store, directory }: Parts, typed: string): Promise<Titled<LaneReport>[]> {
  const given = typed.trim();
  const lanes = await listLanes(store);
  const exact = lanes.filter(({ lane }) => lane === given || lane === `chat:${given}`);
  if (exact.length > 0) return exact;

  const spellings = [given, `salty:${given}`, chatOf(given)].map((spelling) => spelling.toLowerCase());
  const meant = (name?: string): boolean => name !== undefined && spellings.includes(name.toLowerCase());
  const deliveries = lanes.filter(({ lane }) => lane.startsWith('chat:'));
  const byId = deliveries.filter(({ lane }) => meant(chatOf(lane)));
  const members = directory.rooms.shared.flatMap((room) => room.members.map(({ chat }) => bareChat(chat)));
  // Ids first, since anybody can give their chat a title that reads like another's id.
  if (byId.length > 0 || members.some(meant)) return byId;

  const byTitle = deliveries.filter(({ title }) => title?.toLowerCase() === given.toLowerCase());
  const chats = [...new Set(byTitle.map(({ lane }) => chatOf(lane)))];
  if (chats.length === 1) return byTitle;
  if (chats.length > 1) throw new UserError(`Several chats have that title. Say which: ${chats.join(', ')}.`);
  const waiting = deliveries.slice(0, 20).map(({ lane }) => chatOf(lane));
  throw new UserError(`There is no lane for "${given}".${suggestion(given, waiting)}`);
}

/** The chat that a lane is about. */
function chatOf(lane: string): string {
  const [, kind = '', subject = ''] = /^([^:]*):(.*)/s.exec(lane) ?? [];
  if (kind.startsWith('salty-')) return bareChat(`salty:${subject}`);
  return subject.includes(':') ? bareChat(subject) : lane;
}

function nameOf({ lane, title }: Titled<LaneReport>): string {
  return titled(chatOf(lane), title);
}

function nothingWaits(typed: string): string {
  return `Nothing is waiting for ${chatOf(typed.trim())}.`;
}
