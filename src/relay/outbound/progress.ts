import type { Copy } from '../../contract/adapter.js';
import type { Turn } from '../../lanes/turn.js';

/** How far the attempts at one entry of a chat's lane have come. */
export interface Progress {
  format: 2;
  /** What the calls so far have returned. */
  results: unknown[];
  /** How many entries are being merged. */
  batch?: number;
  /** What the calls so far were based on. */
  facts?: Record<string, unknown>;
  /** The posts that format 1 had made of it. That cut texts in other places, so its results cannot be replayed. */
  inherited?: Copy[];
}

export function progressOf(turn: Turn<unknown>): Progress {
  const { format, results = [], ...rest } = turn.progress<Partial<Progress>>() ?? {};
  if (format || results.length === 0) return { format: 2, results, ...rest };
  return { format: 2, results: [], ...rest, inherited: results.filter(Boolean) as Copy[] };
}
