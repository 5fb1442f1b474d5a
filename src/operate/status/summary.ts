import { counted, number } from '../words.js';
import { isUp, laneState, sum, type Status } from './status.js';

export type Tone = 'good' | 'warn' | 'bad' | 'quiet';

export interface Summary {
  tone: Tone;
  headline: string;
  /** Each is a sentence. Commands are in backticks. */
  troubles: string[];
}

/** What needs the operator, if anything. */
export function summarise(status: Status): Summary {
  const { daemons, storeProblem, diskProblem, configProblem, warning, adapters, lanes, peers, dead } = status;
  const down = daemons > 0 ? adapters.filter((adapter) => !isUp(adapter)) : [];
  const inState = (state: string): number => lanes.filter((lane) => laneState(lane) === state).length;
  const [paused, unexplained, retrying] = [inState('paused'), inState('unexplained'), inState('retrying')];
  const peersIn = (wanted: string): number =>
    new Set(peers.filter(({ state }) => state === wanted).map(({ address }) => address)).size;
  const [changed, broken] = [peersIn('key changed'), peersIn('broken')];
  const troubles = [
    storeProblem && `${storeProblem}. No new message is accepted.`,
    diskProblem,
    ...down.map(({ name, state, problem }) => `${name} is ${state}${problem ? `: ${problem}` : '.'}`),
    ...adapters.map((adapter) => adapter.warning && `${adapter.name} has a warning.`),
    warning,
    configProblem,
    paused > 0 && `${counted(paused, 'lane is', 'lanes are')} paused until the cause is put right.`,
    unexplained > 0 &&
      `${counted(unexplained, 'lane is', 'lanes are')} held by a refusal that may be about the chat or about one message.`,
    retrying > 0 && `${counted(retrying, 'lane is', 'lanes are')} retrying.`,
    changed > 0 && `${counted(changed, 'peer has', 'peers have')} a new key. See \`saltbridge peer list\`.`,
    broken > 0 &&
      `${counted(broken, 'peer has', 'peers have')} a broken session, and must accept a new one. See \`saltbridge peer list\`.`,
    dead.count > 0 && `${counted(dead.count, 'message')} could not be delivered. See \`saltbridge dead list\`.`,
  ].filter((trouble) => typeof trouble === 'string');

  if (daemons === 0) return { tone: 'bad', headline: 'No daemon is running', troubles };
  const running = daemons === 1 ? 'Running' : `Running on ${daemons} daemons`;
  if (troubles.length === 0) return { tone: 'good', headline: `${running}, and all is well`, troubles };
  const serious = storeProblem !== undefined || down.some(({ state }) => state === 'failing');
  return { tone: serious ? 'bad' : 'warn', headline: `${running}, and needs attention`, troubles };
}

export function totals({ traffic, lanes }: Status): Record<'accepted' | 'delivered' | 'waiting', string> {
  return {
    accepted: number(sum(traffic, ({ accepted }) => accepted)),
    delivered: number(sum(traffic, ({ delivered }) => delivered)),
    waiting: number(sum(lanes, ({ depth }) => depth)),
  };
}
