import type { LaneReport } from '../../lanes/reports.js';
import { counted, duration, number, oneLine, titled } from '../words.js';
import { isUp, laneState, type RoomStatus, type Status } from './status.js';
import type { Tone } from './summary.js';

const MAX_ROWS = 50;
const MAX_MEMBERS = 8;
/** Enough for that many members with their titles. */
const MAX_CELL = 800;
const LANE_TONES = { paused: 'bad', unexplained: 'warn', retrying: 'warn', waiting: 'quiet', moving: 'good' } as const;

export type ActionName =
  | `lane ${'retry' | 'skip' | 'clear'}`
  | `dead ${'retry' | 'drop'}`
  | `room ${'link' | 'unlink' | 'test'}`
  | 'peer trust';

/** Something that the operator can do about a row or a table. */
export interface Offer {
  label: string;
  action: ActionName;
  args: string[];
  /** To be asked first. */
  question?: string;
}

export interface Row {
  cells: string[];
  /** The name of what the first cell has the id of. */
  title?: string;
  /** Of the cell under "State". */
  tone?: Tone;
  offers?: Offer[];
}

/** A part of the status in words, for the page and the terminal alike. Its size is bounded. */
export interface Table {
  title: string;
  total: number;
  /** The worst in it, if anything needs the operator. */
  trouble?: 'bad' | 'warn';
  columns: string[];
  rows: Row[];
  /** What the rows leave out, or why there are none. */
  note: string;
  offers?: Offer[];
}

/** The most troubled first. */
export function tablesOf(status: Status): Table[] {
  const tables = [adapterTable, laneTable, roomTable, peerTable, deadTable].map((describe) => describe(status));
  const rank = ({ trouble }: Table): number => ['bad', 'warn', undefined].indexOf(trouble);
  return tables.sort((a, b) => rank(a) - rank(b));
}

function adapterTable({ adapters }: Status): Table {
  return table('Adapters', ['Adapter', 'State', 'Problem'], adapters, '', (adapter) => {
    const { name, state, problem, warning } = adapter;
    const tone = state === 'failing' ? 'bad' : isUp(adapter) && !warning ? 'good' : 'warn';
    return { cells: [name, state, joined([problem, warning], ' · ')], tone };
  });
}

export function laneTable({ lanes, time }: Pick<Status, 'lanes' | 'time'>, maxRows?: number): Table {
  const columns = ['Lane', 'State', 'Depth', 'Age', 'Reason', 'Next try'];
  const rowOf = (report: Status['lanes'][number]): Row => {
    const { lane, title, depth, ageMs, reason = '' } = report;
    const state = laneState(report);
    const all = `Move ${counted(depth, 'entry', 'entries')} for ${titled(lane, title)} to the dead letters?`;
    const offers: Offer[] = [
      { label: 'Retry now', action: 'lane retry', args: [lane] },
      { label: 'Skip first', action: 'lane skip', args: [lane] },
      { label: 'Clear', action: 'lane clear', args: [lane], question: all },
    ];
    const cells = [lane, state, number(depth), duration(ageMs), reason, nextTry(report, time)];
    return { cells, title, tone: LANE_TONES[state], offers };
  };
  return table('Lanes', columns, lanes, 'Nothing is waiting.', rowOf, maxRows);
}

function nextTry({ retryAt }: LaneReport, now: string): string {
  if (!retryAt) return '';
  const ms = Date.parse(retryAt) - Date.parse(now);
  return ms < 1000 ? 'now' : `in ${duration(ms)}`;
}

function roomTable({ rooms, portals }: Status): Table {
  const shared = table('Rooms', ['Room', 'Waiting', 'Members'], rooms, 'There are no rooms.', (room) => {
    const details = joined([room.address, room.open && 'open'], ', ');
    const name = details ? `${room.name} (${details})` : room.name;
    return { cells: [name, number(room.waiting), memberList(room)], offers: roomOffers(room) };
  });
  const hidden =
    portals > 0 && `${counted(portals, 'private conversation is', 'private conversations are')} not listed.`;
  return { ...shared, note: joined([shared.note, hidden], ' ') };
}

function memberList({ members }: RoomStatus): string {
  const shown = members
    .slice(0, MAX_MEMBERS)
    .map(({ chat, title, direction }) => titled(chat, title) + (direction === 'both' ? '' : ` (${direction})`));
  const more = members.length - shown.length;
  return joined([...shown, more > 0 && `and ${number(more)} more`], ', ');
}

function roomOffers({ name, members }: RoomStatus): Offer[] {
  const linked = members.slice(0, MAX_MEMBERS).filter(({ inFile }) => !inFile);
  const unlink = linked.map(({ chat, title }): Offer => {
    const question = `Take ${titled(chat, title)} out of ${name}?`;
    return { label: `Unlink ${oneLine(title ?? chat, 40)}`, action: 'room unlink', args: [name, chat], question };
  });
  return members.length > 0 ? [{ label: 'Send a test', action: 'room test', args: [name] }, ...unlink] : [];
}

function peerTable({ peers }: Status): Table {
  const tones: Record<string, Tone> = { ready: 'good', 'key changed': 'bad', broken: 'bad' };
  const columns = ['Peer', 'State', 'Protocol', 'Dialect', 'With', 'New key'];
  return table('Peers', columns, peers, 'There are no peers yet.', (peer) => {
    const { address, state, protocol = '', dialect = '', ours = '', changedKey = '' } = peer;
    const question = `Has ${address} told you, by another way, that their key is now ${changedKey}?`;
    return {
      cells: [address, state, protocol, protocol === 'v1' ? '' : dialect, ours, changedKey],
      tone: tones[state] ?? 'quiet',
      offers: changedKey
        ? [{ label: 'Trust new key', action: 'peer trust', args: [address, changedKey], question }]
        : [],
    };
  });
}

function deadTable({ dead, time: now }: Status): Table {
  const offers = (target: string, suffix: string, what: string): Offer[] => [
    { label: `Retry${suffix}`, action: 'dead retry', args: [target] },
    { label: `Drop${suffix}`, action: 'dead drop', args: [target], question: `Delete ${what} for good?` },
  ];
  const latest = table('Dead letters', ['Lane', 'Age', 'Cause', 'Id'], dead.latest, 'None.', (letter) => ({
    cells: [letter.lane, duration(Date.parse(now) - Date.parse(letter.time)), letter.cause, letter.id],
    title: letter.title,
    offers: offers(letter.id, '', 'this dead letter'),
  }));
  return {
    ...latest,
    total: dead.count,
    trouble: dead.count > 0 ? 'warn' : undefined,
    note: latest.note || leftOut(dead.count - latest.rows.length),
    offers: dead.count > 1 ? offers('all', ' all', `all ${number(dead.count)} dead letters`) : [],
  };
}

function table<T>(
  title: string,
  heads: string[],
  items: T[],
  empty: string,
  rowOf: (item: T) => Row,
  maxRows: number = MAX_ROWS,
): Table {
  const whole = items.slice(0, maxRows).map(rowOf);
  const columns = heads.filter((_, column) => whole.some(({ cells }) => cells[column]));
  const rows = whole.map((row) => ({
    ...row,
    cells: columns.map((column) => oneLine(row.cells[heads.indexOf(column)] ?? '', MAX_CELL)),
    title: row.title && oneLine(row.title, 80),
  }));
  const note = items.length === 0 ? empty : leftOut(items.length - rows.length);
  const trouble = (['bad', 'warn'] as const).find((worst) => rows.some(({ tone }) => tone === worst));
  return { title, total: items.length, trouble, columns, rows, note };
}

function leftOut(count: number): string {
  return count > 0 ? `And ${number(count)} more.` : '';
}

function joined(parts: (string | false | undefined)[], separator: string): string {
  return parts.filter(Boolean).join(separator);
}
