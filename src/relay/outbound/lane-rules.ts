import { splitChat } from '../../config/names.js';
import { isFailure } from '../../contract/failure.js';
import type { LaneRules } from '../../lanes/worker.js';
import type { Delivery } from '../delivery.js';
import type { Adapters } from '../host/adapters.js';

/** How far down a lane a trial looks for its overtaker. */
const LOOK_AHEAD = 500;
/** They take turns, since the next message may be a bad one too. */
const CANDIDATES = 3;

/** What the lanes need to know about chats. */
export function chatLaneRules(adapters: Adapters): LaneRules<Delivery> {
  return {
    hasSimplerForms: true,

    isHere(chat) {
      const running = adapters.get(splitChat(chat)[0]);
      return !running?.adapter.capabilities.sendsOnListener || running.listens();
    },

    async overtaker(turn, error) {
      const trials = Number(turn.state.trials ?? 0);
      // An inbox cannot read what it is sent, so its outage is never about one message. And each trial spends keys.
      const outage = isFailure(error) && error.outcome === 'unknown';
      if (turn.subject.startsWith('salty:') && (outage || trials >= CANDIDATES)) return undefined;
      let inHand = turn.progress<{ batch?: number }>()?.batch ?? 1;
      const texts: string[] = [];
      const uploads: string[] = [];
      for await (const { id, job } of turn.peek(LOOK_AHEAD)) {
        // An edit or a delete may be about what is stuck.
        if (inHand-- > 0 || job.kind !== 'message') continue;
        if (job.files) uploads.push(id);
        else if (texts.push(id) === CANDIDATES) break;
      }
      // It may be all uploads that fail.
      const candidates = [...texts, ...uploads].slice(0, CANDIDATES);
      return candidates[trials % candidates.length];
    },
  };
}
