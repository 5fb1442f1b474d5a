import { isUp, laneState, type RoomStatus, type Status } from './status.js';
import { counted, duration, number, type Tone } from './summary.js';

const MAX_ROWS = 50;
const MAX_MEMBERS = 8;
const MAX_TEXT = 400;
const LANE_TONES = { paused: 'bad', retrying: 'warn', waiting: 'quiet', moving: 'good' } as const;

export interface Row {
  cells: string[];
  /** Of the cell under "State". */
  tone?: Tone;
}

/** A part of the status in words, for the page and the terminal alike. Its size is bounded. */
export interface Table {
  title: string;
  total: number;
  columns: string[];
  rows: Row[];
  /** What the rows leave out, or why there are none. */
  note: string;
}

export function tablesOf(status: Status): Table[] {
  return [adapterTable, laneTable, roomTable, peerTable, deadTable].map((describe) => describe(status));
}

function adapterTable({ adapters }: Status): Table {
  return table('Adapters', ['Adapter', 'State', 'Problem'], adapters, '', (adapter) => {
    const { name, state, problem, warning } = adapter;
    const tone = state === 'failing' ? 'bad' : isUp(adapter) && !warning ? 'good' : 'warn';
    return { cells: [name, state, joined([problem, warning], ' · ')], tone };
  });
}

function laneTable({ lanes }: Status): Table {
  return table('Lanes', ['Lane', 'State', 'Depth', 'Age', 'Reason'], lanes, 'Nothing is waiting.', (report) => {
    const { lane, depth, ageMs, reason = '' } = report;
    const state = laneState(report);
    return { cells: [lane, state, number(depth), duration(ageMs), reason], tone: LANE_TONES[state] };
  });
}

function roomTable({ rooms, portals }: Status): Table {
  const shared = table('Rooms', ['Room', 'Waiting', 'Members'], rooms, 'There are no rooms.', (room) => {
    const details = joined([room.address, room.open && 'open'], ', ');
    return { cells: [details ? `${room.name} (${details})` : room.name, number(room.waiting), memberList(room)] };
  });
  const hidden =
    portals > 0 && `${counted(portals, 'private conversation is', 'private conversations are')} not listed.`;
  return { ...shared, note: joined([shared.note, hidden], ' ') };
}

function memberList({ members }: RoomStatus): string {
  const shown = members
    .slice(0, MAX_MEMBERS)
    .map(({ chat, direction }) => (direction === 'both' ? chat : `${chat} (${direction})`));
  const more = members.length - shown.length;
  return joined([...shown, more > 0 && `and ${number(more)} more`], ', ');
}

function peerTable({ peers }: Status): Table {
  const tones: Record<string, Tone> = { ready: 'good', 'key changed': 'bad' };
  return table('Peers', ['Peer', 'State', 'Protocol', 'Dialect', 'With'], peers, 'There are no peers yet.', (peer) => {
    const { address, state, protocol = '', dialect = '', ours = '' } = peer;
    return { cells: [address, state, protocol, protocol === 'v1' ? '' : dialect, ours], tone: tones[state] ?? 'quiet' };
  });
}

function deadTable({ dead, time: now }: Status): Table {
  const latest = table('Dead letters', ['Lane', 'Age', 'Cause'], dead.latest, 'None.', ({ lane, time, cause }) => ({
    cells: [lane, duration(Date.parse(now) - Date.parse(time)), cause],
  }));
  return { ...latest, total: dead.count, note: latest.note || leftOut(dead.count - latest.rows.length) };
}

function table<T>(title: string, columns: string[], items: T[], empty: string, rowOf: (item: T) => Row): Table {
  const rows = items
    .slice(0, MAX_ROWS)
    .map(rowOf)
    .map(({ cells, tone }) => ({ cells: cells.map(oneLine), tone }));
  const note = items.length === 0 ? empty : leftOut(items.length - rows.length);
  return { title, total: items.length, columns, rows, note };
}

function leftOut(count: number): string {
  return count > 0 ? `And ${number(count)} more.` : '';
}

/** Names and causes can come from strangers, who must not be able to forge a row or reverse one. */
export function oneLine(text: string): string {
  const clipped = text.length > MAX_TEXT ? `${text.slice(0, MAX_TEXT)}…` : text;
  return clipped.replace(/\s+/g, ' ').replace(/[\p{Cc}\p{Cs}\p{Bidi_Control}]/gu, '\ufffd');
}

function joined(parts: (string | false | undefined)[], separator: string): string {
  return parts.filter(Boolean).join(separator);
}
