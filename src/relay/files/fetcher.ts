import { splitChat } from '../../config/names.js';
import { StoreError } from '../../store/errors.js';
import type { Store } from '../../store/store.js';
import type { Adapters } from '../host/adapters.js';
import { withDeadline } from '../../config/deadline.js';
import type { FileRef } from '../delivery.js';
import { Failure, isFailure, NotReady } from '../../contract/failure.js';
import type { FileRecord, Files } from './files.js';
import type { Turn } from '../../lanes/turn.js';

const DOWNLOAD_MS = 300_000;
/** A file that has failed for this long is given up. */
const PATIENCE_MS = 300_000;
const MAX_ATTEMPTS = 25;
/** Then a message goes on without its file, whatever holds that up. */
const MAX_WAIT_MS = 360_000;

type Fetch = FileRef & { ref: string };

/** The handler of the lanes in which files wait to be fetched. */
export async function fetchFile(
  { adapters, files }: { adapters: Adapters; files: Files },
  turn: Turn<Fetch>,
): Promise<void> {
  const { job: file } = turn;
  const adapter = adapters.get(splitChat(turn.subject)[0])?.adapter;
  const late = (): Failure => new Failure('retry', 'a download took too long');
  // Its author may remove it meanwhile, and that record must stand.
  const settle = (record: FileRecord): unknown =>
    turn.tx.unless([`file:${file.id}`], () => files.record(turn.tx, file, record));
  if (await files.find(file.id)) return;
  try {
    files.checkSize(file.size ?? 0);
    const stored = await withDeadline(DOWNLOAD_MS, late, async (signal) => {
      if (!adapter?.download) throw new Failure('refused', 'it cannot be fetched');
      return files.write(await adapter.download(file, signal), signal);
    });
    settle(stored);
    turn.forget(['gaveUp'], turn.tx);
  } catch (error) {
    const refused = isFailure(error) && error.outcome === 'refused';
    const { failedMs, attempts, gaveUp } = turn.state;
    // Those behind a file that was given up have waited as long as it has.
    const follows = gaveUp && !(isFailure(error) && error.outcome === 'wait');
    const hopeless = follows || Number(failedMs) > PATIENCE_MS || Number(attempts) >= MAX_ATTEMPTS;
    if (error instanceof StoreError || !(refused || hopeless)) throw error;
    settle({ problem: refused ? error.message : 'it could not be fetched' });
    if (!refused) turn.note({ gaveUp: '1' });
  }
}

/** What became of a file. Throws a `wait` failure while it is still being fetched. */
export async function awaitFile(
  { store, files }: { store: Store; files: Files },
  from: string,
  file: FileRef,
  waitedMs: number,
): Promise<FileRecord> {
  // Asked first, so that a fetch which ends in between is not taken for one that was lost.
  const fetching = await store.query('pending', (redis, key) => redis.zscore(key, `fetch:${from}`));
  const record = await files.find(file.id);
  if (record) return record;
  if (fetching === null) return { problem: 'it has expired' };
  if (waitedMs > MAX_WAIT_MS) return { problem: 'it could not be fetched in time' };
  throw new NotReady('fetching a file', Math.min(5000, 20 + waitedMs / 4));
}
