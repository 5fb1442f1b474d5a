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

/** By `LaneState.simpler`: what is left out when a network refuses a post, and does not say why. */
const GUESSES = [[], ['files', 'reaction'], ['files', 'reaction', 'reply', 'thread', 'persona', 'styles']];
const GUESS_KEPT_MS = 600_000;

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
    const refused = has('files') || has(`files:${file.kind}`) || has(`files:${kind}`);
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

/** What the entry does without from the start. That is the same on any daemon, and once anything may have been sent. */
export function firstSteps(turn: Turn<unknown>): string[] {
  const guessed = GUESSES[Number(turn.state.simpler ?? 0)] ?? [];
  const steps = [...guessed, ...lasting(turn)];
  // Or each message would wait its minute where it is all posts in another's name that fail.
  if (guessed.includes('persona')) remember(turn, ['persona'], { refused: 'persona', forMs: GUESS_KEPT_MS });
  return steps;
}

/** What the chat was still refusing when the entry was queued. */
export function lasting({ state, queuedAt }: Turn<unknown>): string[] {
  if (!state.refusing) return [];
  const refusing = JSON.parse(state.refusing) as Record<string, number>;
  return Object.keys(refusing).filter((step) => queuedAt < (refusing[step] ?? 0));
}

/** Spares later entries the same refusal, if the adapter says that it will last. One thread says nothing of another. */
export function remember(turn: Turn<unknown>, steps: string[], { refused, forMs }: Omit<Refusal, 'cause'>): void {
  if (!forMs || refused === 'thread') return;
  const refusing = JSON.parse(turn.state.refusing ?? '{}') as Record<string, number>;
  for (const step of steps) refusing[step] = Date.now() + forMs;
  turn.note({ refusing: (turn.state.refusing = JSON.stringify(refusing)) });
}
