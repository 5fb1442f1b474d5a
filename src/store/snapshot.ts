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

const SEALED = /^[A-Za-z0-9+/]{54,}={0,2}\.box1$/;
const PAGE = 500;

/** Where a command's value at `index` is sealed for: a hash's values for their field, all others for the key. */
function placeOf({ name, command, args }: Piece, index: number): string {
  if (command === 'HSET') return `${name} ${args[index - 1] as string}`;
  // A dead letter keeps the seal of its lane.
  return name === 'dead' ? `lane:${args[2] as string}` : name;
}

/** The commands that would make a key again. */
export async function* readPieces(store: Store, name: string): AsyncGenerator<Piece> {
  const [type, ttl] = await store.query(name, (redis, key) => Promise.all([redis.type(key), redis.pttl(key)]));
  for await (const [command = '', ...args] of commandsFor(store, name, type)) {
    const piece: Piece = { name, command, args, ...(ttl > 0 && { expires: Date.now() + ttl }) };
    const open = (arg: string, index: number): Value =>
      SEALED.test(arg) ? { opened: store.sealer.open(placeOf(piece, index), arg) } : arg;
    yield { ...piece, args: args.map(open) };
  }
}

export function writePiece(store: Store, tx: Transaction, piece: Piece): void {
  const { name, command, args, expires } = piece;
  const seal = (arg: Value, index: number): string =>
    typeof arg === 'string' ? arg : store.sealer.seal(placeOf(piece, index), arg.opened);
  tx.call(command, name, ...args.map(seal));
  if (expires) tx.call('PEXPIREAT', name, expires);
}

async function* commandsFor(store: Store, name: string, type: string): AsyncGenerator<string[]> {
  if (type === 'string') {
    const value = await store.query(name, (redis, key) => redis.get(key));
    if (value !== null) yield ['SET', value];
  } else if (type === 'hash') {
    const fields = await store.query(name, (redis, key) => redis.hgetall(key));
    for (const field of Object.entries(fields)) yield ['HSET', ...field];
  } else if (type === 'zset') {
    const flat = await store.query(name, (redis, key) => redis.zrangebyscore(key, '-inf', '+inf', 'WITHSCORES'));
    for (let at = 0; at < flat.length; at += 2) yield ['ZADD', flat[at + 1] ?? '', flat[at] ?? ''];
  } else if (type === 'stream') {
    for (let from = '-'; from !== '';) {
      const page = await store.query(name, (redis, key) => redis.xrange(key, from, '+', 'COUNT', PAGE));
      for (const [id, fields] of page) yield ['XADD', id, ...fields];
      from = page.length < PAGE ? '' : `(${page.at(-1)?.[0]}`;
    }
  } else if (type !== 'none') throw new Error(`${name} is a ${type}, which a backup cannot hold`);
}
