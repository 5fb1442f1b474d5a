import type { Store } from './store.js';
import type { Transaction } from './transaction.js';

/** A value as Redis has it, or what was inside if it is sealed. */
type Value = string | { opened: unknown };

/** A key, or a part of a large one, in a form that does not depend on the store key. */
export interface Piece {
  name: string;
  /** In milliseconds since 1970. */
  expires?: number;
  command: string;
  args: Value[];
}

export const SEALED = /^[A-Za-z0-9+/]{54,}={0,2}\.box1$/;
const PAGE = 200;

/** Where a command's value at `index` is sealed for: a hash's values for their field, all others for the key. */
export function placeOf({ name, command, args }: Piece, index: number): string {
  // A lane's progress and its dead letters have the seal of the lane.
  if (name.startsWith('lane-state:')) return name.replace('lane-state:', 'lane:');
  if (name === 'dead') return `lane:${args[2] as string}`;
  return command === 'HSET' ? `${name} ${args[index - 1] as string}` : name;
}

export function inspectKey(store: Store, name: string): Promise<[type: string, ttl: number]> {
  return store.query(name, (redis, key) => Promise.all([redis.type(key), redis.pttl(key)]));
}

/** The commands that would make a key again. One with a value that does not open is left out, and `damaged` is told. */
export async function* readPieces(store: Store, name: string, damaged: (name: string) => void): AsyncGenerator<Piece> {
  const [type, ttl] = await inspectKey(store, name);
  for await (const [command = '', ...args] of commandsFor(store, name, type)) {
    const piece: Piece = { name, command, args, ...(ttl > 0 && { expires: Date.now() + ttl }) };
    try {
      piece.args = args.map((arg, index) =>
        SEALED.test(arg) ? { opened: store.sealer.open(placeOf(piece, index), arg) } : arg,
      );
    } catch {
      damaged(name);
      continue;
    }
    yield piece;
  }
}

export function writePiece(store: Store, tx: Transaction, piece: Piece): void {
  const { name, command, args, expires } = piece;
  const seal = (arg: Value, index: number): string =>
    typeof arg === 'string' ? arg : store.sealer.seal(placeOf(piece, index), arg.opened);
  tx.call(command, name, ...args.map(seal));
  if (expires) tx.call('PEXPIREAT', name, expires);
}

/** Each is a command and its arguments after the key, with the values still sealed. */
export async function* commandsFor(store: Store, name: string, type: string): AsyncGenerator<string[]> {
  if (type === 'string') {
    const value = await store.query(name, (redis, key) => redis.get(key));
    if (value !== null) yield ['SET', value];
  } else if (type === 'hash') {
    const fields = await store.query(name, (redis, key) => redis.hgetall(key));
    for (const field of Object.entries(fields)) yield ['HSET', ...field];
  } else if (type === 'list') {
    for (const item of await store.query(name, (redis, key) => redis.lrange(key, 0, -1))) yield ['RPUSH', item];
  } else if (type === 'set') {
    for (const member of await store.query(name, (redis, key) => redis.smembers(key))) yield ['SADD', member];
  } else if (type === 'zset') {
    const flat = await store.query(name, (redis, key) => redis.zrangebyscore(key, '-inf', '+inf', 'WITHSCORES'));
    for (let at = 0; at < flat.length; at += 2) yield ['ZADD', flat[at + 1] ?? '', flat[at] ?? ''];
  } else if (type === 'stream') {
    for (let from = '-'; from !== '';) {
      const page = await store.query(name, (redis, key) => redis.xrange(key, from, '+', 'COUNT', PAGE));
      for (const [id, fields] of page) yield ['XADD', id, ...fields];
      from = page.length < PAGE ? '' : `(${page.at(-1)?.[0]}`;
    }
  } else if (type !== 'none') throw new Error(`${name} is a ${type}, which saltbridge does not store`);
}
