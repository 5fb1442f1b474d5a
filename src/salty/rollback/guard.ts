// A Redis that has lost commits holds ratchets whose next keys were used already. So each commit whose result will
// leave the bridge adds one to a count, and every data folder has a witness of that count. When Redis is behind a
// witness, or may be, the count moves on to a new epoch, and no session of an earlier epoch is sent on again.
import { errorCode, NotReady } from '../../contract/failure.js';
import type { Store } from '../../store/store.js';
import { GroupCommit, type Write } from '../group-commit.js';
import type { Users } from '../users/users.js';
import { COUNT, WITNESSES, type Description, type Master } from './master.js';
import type { Witness } from './witness.js';

const EPOCH = 2 ** 32;
/** How long the daemons of other data folders have to speak up after Redis has restarted. */
const ROLL_CALL_MS = 15_000;
const HEARTBEAT_SECONDS = 20;
/** By then the other witnesses have seen all that a silent one saw. */
const GONE_SECONDS = 60;
const BEHIND = 'Redis was set back, and has lost its last writes';

interface Deps {
  store: Store;
  master: Master;
  witness: Witness;
  users: Users;
  warn: (problem: string) => void;
}

export class RollbackGuard {
  epoch = 0;
  private seen = 0;
  private starting = true;
  /** The connection on which Redis was found in order. */
  private trusted?: unknown;
  /** A commit has shown that Redis is behind. The count may pass the witnesses' again before the next check. */
  private behind = false;
  private rollCallEnds?: number;
  private checking?: Promise<void>;
  private readonly group = new GroupCommit((write) => this.commitCounted(write));

  constructor(private readonly deps: Deps) {}

  /** Call it before encrypting, and use the function that it gives to commit what is about to be posted. */
  async permit(): Promise<(write: Write) => Promise<void>> {
    if (!this.isTrusted) await this.check();
    if (!this.isTrusted) throw unsure();
    const { epoch } = this;
    return async (write) => {
      await this.group.add(write);
      if (this.epoch !== epoch) throw unsure();
    };
  }

  /** Compares Redis with the witness, and starts a new epoch if need be. */
  check(): Promise<void> {
    return (this.checking ??= this.compare().finally(() => (this.checking = undefined)));
  }

  private get isTrusted(): boolean {
    return !this.behind && this.trusted !== undefined && this.trusted === this.deps.master.socket;
  }

  private async commitCounted(write: Write): Promise<void> {
    if (!this.isTrusted) throw unsure();
    const { seen, trusted } = this;
    const tx = this.deps.store.begin().evenWhenFull();
    write(tx);
    const count = Number(await tx.call('ZINCRBY', COUNT, 1, 'sent').commit<string>());
    if (count <= seen) this.behind = true;
    if (!this.isTrusted || this.trusted !== trusted) throw unsure();
    this.note(count);
    await this.deps.master.replicated(count);
  }

  private async compare(): Promise<void> {
    const { store, master, witness, users, warn } = this.deps;
    // Before Redis is asked, since both move on meanwhile.
    const seen = Math.max(this.seen, witness.read());
    const { socket } = master;
    const redis = await master.describe();
    const { run, seconds, witnesses } = redis;
    const own = witnesses.find(({ name }) => name === witness.name);
    const others = witnesses.filter((other) => other !== own);
    const absent = others.filter((other) => other.run !== run);
    this.rollCallEnds = absent.length > 0 ? (this.rollCallEnds ?? performance.now() + ROLL_CALL_MS) : undefined;

    const doubt = this.behind || redis.count < seen ? BEHIND : await this.doubtAbout(redis, own?.run ?? run);
    if (doubt || absent.length > 0 || socket !== master.socket) this.trusted = undefined;
    const count = doubt ? (epochOf(Math.max(seen, redis.count)) + 1) * EPOCH : redis.count;
    if (doubt || own?.run !== run || Math.abs(seconds - own.seconds) >= HEARTBEAT_SECONDS) {
      if (doubt) await users.skipPositions();
      const tx = store.begin().evenWhenFull().call('HSET', WITNESSES, witness.name, `${run} ${seconds}`);
      const gone = others.filter((other) => (other.run === run ? seconds - other.seconds > GONE_SECONDS : doubt));
      for (const { name } of gone) tx.call('HDEL', WITNESSES, name);
      const isFirstToTell = await tx.call('ZADD', COUNT, 'GT', 'CH', doubt ? count : 0, 'sent').commit<number>();
      // A new or restored store has no sessions to lose.
      if (doubt && isFirstToTell && !(this.starting && witnesses.length === 0)) {
        const time = new Date().toISOString().replace(/\.\d+/, '');
        warn(`${doubt} (noticed at ${time}). Salty peers are offered new sessions, so that no key is used twice.`);
      }
    }
    if (doubt) this.behind = false;
    this.note(count);
    this.starting = false;
    if (doubt || absent.length === 0) this.trusted = socket;
  }

  /** Why an agreeing count proves nothing, if so. `lastRun` is the one in which this folder's witness last agreed. */
  private async doubtAbout({ run, promoted }: Description, lastRun: string): Promise<string | undefined> {
    const { master, witness } = this.deps;
    const maybe = 'Redis may have been set back';
    if (performance.now() > (this.rollCallEnds ?? Infinity)) {
      return `${maybe}: it has restarted, and a daemon that could tell has not come back`;
    }
    if (!this.starting || lastRun === run) return undefined;
    if (witness.isCopy) return `${maybe}: the data folder is a copy`;
    // A power cut can take the witness's last write too.
    if (promoted || !(await master.isDurable())) {
      return `${maybe}: it came back while the daemon was away, and is not known to keep every write`;
    }
    return undefined;
  }

  private note(count: number): void {
    if (count <= this.seen && !this.starting) return;
    this.seen = count;
    this.epoch = epochOf(count);
    try {
      this.deps.witness.write(count);
    } catch (error) {
      const problem = `The file salty-witness in the data folder cannot be written (${errorCode(error)})`;
      this.deps.warn(`${problem}, so a Redis that is set back while the daemon is stopped may go unnoticed.`);
    }
  }
}

function epochOf(count: number): number {
  return Math.floor(count / EPOCH);
}

function unsure(): NotReady {
  return new NotReady('making sure that Redis has not been set back', 250);
}
