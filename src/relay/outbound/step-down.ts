// The simpler forms of a post, for when a network refuses one of its extras.
import type { Post, Upload } from '../../contract/post.js';
import type { Turn } from '../../lanes/turn.js';
import { unstyled } from '../../text/plain.js';
import { lines, prefixed, type RichText } from '../../text/rich-text.js';
import type { Refusal } from './courier.js';

/** A post before it is cut to size, with what is to stand in for its extras. */
export interface Whole extends Post {
  /** A file without a `note` is in the chat already. */
  files: (Upload & { id: string; note?: RichText })[];
  threadName?: string;
}

/** The steps that a refusal calls for. Rights go by the kind of file, so those steps name one: `media:photo`. */
export function stepsFor({ refused }: Refusal, { files }: Post): string[] {
  if (refused !== 'media' && refused !== 'files') return [refused];
  return [...new Set(files.map(({ kind }) => `${kind === 'file' ? 'files' : refused}:${kind}`))];
}

export function simplify<P extends Whole>(post: P, steps: string[]): P {
  if (steps.length === 0) return post;
  const has = (step: string): boolean => steps.includes(step);
  const simpler = { ...post, files: [] as Whole['files'] };
  if (has('thread') && post.thread) {
    if (post.threadName) simpler.text = prefixed(post.threadName, post.text);
    simpler.thread = simpler.threadName = undefined;
  }
  if (post.replyTo && (has('reply') || simpler.thread !== post.thread)) {
    simpler.text = lines(post.replyTo.quote, simpler.text);
    simpler.replyTo = undefined;
  }
  for (const file of post.files) {
    const kind = has(`media:${file.kind}`) ? 'file' : file.kind;
    const refused = has(`files:${file.kind}`) || has(`files:${kind}`);
    if (refused && file.note) simpler.text = lines(simpler.text, file.note);
    else simpler.files.push({ ...file, kind });
  }
  if (has('persona')) simpler.asBot = true;
  if (has('styles')) {
    simpler.text = unstyled(simpler.text);
    simpler.replyTo &&= { ...simpler.replyTo, quote: unstyled(simpler.replyTo.quote) };
    simpler.plain = true;
  }
  return simpler;
}

/** What the chat was still refusing when the entry was queued. That is the same on every attempt, on any daemon. */
export function lasting({ state, queuedAt }: Turn<unknown>): string[] {
  if (!state.refusing) return [];
  const refusing = JSON.parse(state.refusing) as Record<string, number>;
  return Object.keys(refusing).filter((step) => queuedAt < (refusing[step] ?? 0));
}

/** Spares later entries the same refusal, if the adapter says that it will last. One thread says nothing of another. */
export function remember(turn: Turn<unknown>, steps: string[], { refused, forMs }: Refusal): void {
  if (!forMs || refused === 'thread') return;
  const refusing = JSON.parse(turn.state.refusing ?? '{}') as Record<string, number>;
  for (const step of steps) refusing[step] = Date.now() + forMs;
  turn.note({ refusing: (turn.state.refusing = JSON.stringify(refusing)) });
}
