import { Failure } from '../contract/failure.js';
import type { Turn } from '../lanes/turn.js';
import type { Rooms } from '../rooms/rooms.js';
import type { Delivery } from './delivery.js';

const PARTING_MS = 60_000;

/** Throws a `refused` failure if the chat is no longer to get what was queued for it. */
export function checkReader(rooms: Rooms, { job, state, queuedAt, subject }: Turn<Delivery>): void {
  if (!job.room || state.heldBack === undefined || rooms.of(subject).length > 0) return;
  // Nobody will put right what holds up a chat that has left its rooms. A parting message gets a moment.
  if (state.outcome === 'paused' || Date.now() - queuedAt > PARTING_MS) {
    throw new Failure('refused', 'the chat is no longer in any room');
  }
}
