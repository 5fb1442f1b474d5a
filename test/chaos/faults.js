import { EventEmitter, once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { NETWORKS } from './schedule.js';

const AIM_MS = 500;
const CLOCK_CACHE_MS = 2000;
const MAX_STARTS = 10;

/** What a request to each fake is for, and whether it carries a message. */
const DESCRIBE = {
  discord: ({ action, chat }) => ({ route: `${action} ${chat}`, isPost: action === 'post' }),
  telegram: ({ method, chat }) => ({ route: `${method} ${chat}`, isPost: method === 'sendMessage' }),
  salty: ({ kind, address }) => ({ route: `${kind} ${address}`, isPost: kind === 'inbox' }),
};

/** Answers that no adapter has in its lists. */
const UNLISTED = {
  discord: { status: 403, code: 49_999 },
  telegram: { status: 400, description: 'Bad Request: SOMETHING_NEW' },
  salty: { status: 418 },
};

/** Discord refuses the name on a webhook's post, and Telegram a post's styles. Salty has no extras. */
const REFUSE_EXTRA = {
  discord: ({ body }) => body?.username && { status: 400, code: 50_035, errors: { username: {} } },
  telegram: ({ params }) => params?.entities?.length && { status: 400, description: 'Bad Request: ENTITIES_TOO_LONG' },
  salty: () => undefined,
};

/** Inflicts the faults of a schedule on a stage, and mends each when its time is up. */
export class Faults {
  /** Those that are over, in the form that `check` takes. */
  past = [];
  /** How daemons ended when nobody had asked them to. */
  crashes = [];
  #posts = new EventEmitter();
  /** By network, while it gives wrong answers. */
  #answers = new Map();
  #underWay = new Map();

  constructor(stage) {
    this.stage = stage;
    for (const network of NETWORKS) stage[network].fault = (request) => this.#answer(network, request);
  }

  /** Faults overlap, but each process or network suffers one at a time. */
  async readyFor(fault) {
    await this.#underWay.get(victimOf(fault));
  }

  begin(fault) {
    const suffering = this.#suffer(fault);
    // Reported by `readyFor` or `finish`, whichever comes next.
    suffering.catch(() => {});
    this.#underWay.set(victimOf(fault), suffering);
  }

  async finish() {
    await Promise.all(this.#underWay.values());
    for (const daemon of this.stage.daemons) await this.#reviveCrashed(daemon);
  }

  async #suffer(fault) {
    const { kind, network } = fault;
    const daemon = this.stage.daemons[fault.daemon];
    if (victimOf(fault) === fault.daemon) await this.#reviveCrashed(daemon);
    // The worst moment: a post has reached the network, and the bridge has yet to hear of it.
    await once(this.#posts, network, { signal: AbortSignal.timeout(AIM_MS) }).catch(() => {});
    const from = Date.now();
    await this.#strike(fault, daemon);
    const certain = ['answer 429', 'answer an unlisted error', 'refuse an extra'].includes(kind);
    const doubt = victimOf(fault) !== network || (network === 'telegram' && !certain);
    // A clock that jumps ahead ends every lease, as if their holders had stood still.
    this.past.push({ kind, from, until: Date.now(), doubt, frozen: /^(pause|freeze|step)/.test(kind) });
  }

  async #strike({ kind, ms, network, harsh }, daemon) {
    const { redis, clock } = this.stage;
    switch (kind) {
      case 'kill daemon':
      case 'stop daemon':
        await daemon.stop(kind === 'kill daemon' ? 'SIGKILL' : 'SIGTERM');
        await sleep(ms);
        return supervise(daemon);
      case 'pause daemon':
      case 'freeze daemon':
        daemon.process.kill('SIGSTOP');
        await sleep(ms);
        return daemon.process.kill('SIGCONT');
      case 'kill redis':
        await redis.kill();
        await sleep(ms);
        return redis.start();
      case 'drop redis connections':
        return redis.client.client('KILL', 'TYPE', 'normal');
      case 'drop connections':
        return this.stage[network].dropConnections({ endSessions: harsh });
      case 'answer 429':
        return this.#answerFor(ms, network, onceEach({ status: 429, retryAfter: 1, global: harsh }));
      case 'answer 5xx':
        return this.#answerFor(ms, network, () => ({ status: harsh ? 500 : 503, acted: harsh }));
      case 'lose responses':
        return this.#answerFor(ms, network, onceEach('lose'));
      case 'answer an unlisted error':
        return this.#answerFor(ms, network, () => UNLISTED[network]);
      case 'refuse an extra':
        return this.#answerFor(ms, network, (_, request) => REFUSE_EXTRA[network](request) || undefined);
      case 'step the clock':
        clock.set(harsh ? 3600 : -3600);
        await sleep(ms);
        clock.set(0);
        return sleep(CLOCK_CACHE_MS);
    }
  }

  async #answerFor(ms, network, answer) {
    this.#answers.set(network, answer);
    await sleep(ms);
    this.#answers.delete(network);
  }

  #answer(network, request) {
    const { route, isPost } = DESCRIBE[network](request);
    if (isPost) this.#posts.emit(network);
    return this.#answers.get(network)?.(route, request);
  }

  async #reviveCrashed(daemon) {
    if (daemon.running) return;
    this.crashes.push(`exit code ${daemon.process.exitCode}: ${daemon.output.slice(-1000)}`);
    await supervise(daemon);
  }
}

function victimOf({ kind, daemon, network }) {
  if (kind.includes('daemon')) return daemon;
  if (kind.includes('clock')) return 'clock';
  return kind.includes('redis') ? 'redis' : network;
}

/** One fault spoils one request of each kind for each chat. */
function onceEach(answer) {
  const spoilt = new Set();
  return (route) => (spoilt.has(route) ? undefined : spoilt.add(route) && answer);
}

/** As a service manager would: a daemon that starts while Redis is away gives up, and is started again. */
async function supervise(daemon) {
  for (let starts = 1; ; starts++) {
    try {
      return await daemon.start();
    } catch (error) {
      if (starts === MAX_STARTS || daemon.running) throw error;
    }
  }
}
