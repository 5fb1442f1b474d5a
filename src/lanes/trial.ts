// When a lane's first entry keeps failing for no known reason, either it is to blame or the whole chat is. A trial finds
// out: one later entry overtakes it. If that goes through, the first is `blamed`, and its next failure is its last.
import { ENTRY_FIELDS } from '../store/script.js';
import type { Transaction } from '../store/transaction.js';
import type { LaneState, Turn } from './turn.js';

/** Makes the entry `id` the lane's head. `state` is put by for the entry that it overtakes. */
export function startTrial(turn: Turn<unknown>, tx: Transaction, id: string, state: LaneState): void {
  const own = Object.entries(state).filter(([field]) => ENTRY_FIELDS.includes(field));
  const overtaken = { ...Object.fromEntries(own), trials: String(Number(state.trials ?? 0) + 1) };
  turn.note({ overtaking: id, overtaken: JSON.stringify(overtaken), heldBack: '1' }, turn.forget(ENTRY_FIELDS, tx));
}

/** Makes the first entry the head again. With `doubtful`, the one that overtook it may have had its effect. */
export function endTrial(turn: Turn<unknown>, tx: Transaction, result: 'passed' | 'failed' | 'doubtful'): void {
  const { overtaken = '{}', doubted = '' } = turn.state;
  turn.note(JSON.parse(overtaken) as LaneState, turn.forget(ENTRY_FIELDS, tx));
  if (result === 'passed') turn.note({ blamed: '1' }, tx);
  if (result === 'doubtful') turn.note({ doubted: `${doubted.slice(-200)} ${turn.id}` }, tx);
}
