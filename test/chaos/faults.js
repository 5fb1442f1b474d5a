import { EventEmitter, once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { NETWORKS } from './schedule.js';

const AIM_MS = 500;
const MAX_STARTS = 10;

/** What a request to each fake is for, and whether it carries a message. */
const DESCRIBE = {
  discord: ({ action, chat }) => ({ route: `${action} ${chat}`, isPost: action === 'post' }),
  telegram: ({ method, chat }) => ({ route: `${method} ${chat}`, isPost: method === 'sendMessage' }),
  salty: ({ kind, address }) => ({ route: `${kind} ${address}`, isPost: kind === 'inbox' }),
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
    const doubt = victimOf(fault) !== network || (network === 'telegram' && kind !== 'answer 429');
    this.past.push({ kind, from, until: Date.now(), doubt, frozen: /^(pause|freeze)/.test(kind) });
  }

  async #strike({ kind, ms, network, harsh }, daemon) {
    const { redis } = this.stage;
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
    return this.#answers.get(network)?.(route);
  }

  async #reviveCrashed(daemon) {
    if (daemon.running) return;
    this.crashes.push(`exit code ${daemon.process.exitCode}: ${daemon.output.slice(-1000)}`);
    await supervise(daemon);
  }
}

function victimOf({ kind, daemon, network }) {
  if (kind.includes('daemon')) return daemon;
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
