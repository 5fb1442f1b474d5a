// Makes a chat show a whole post: cut to size, over the posts that it has already, and stepping down when refused.
import type { Copy } from '../../contract/adapter.js';
import { Failure } from '../../contract/failure.js';
import type { Post } from '../../contract/post.js';
import { digestOf } from '../links/links.js';
import type { Copies } from '../links/records.js';
import { isRefusal, type Courier, type Refusal } from './courier.js';
import { cut, rejoin } from './cut.js';
import { firstSteps, remember, simplify, stepsFor, type Whole } from './step-down.js';

/** `shown` is filled in post by post, so that it says how far things had come if this throws. */
export async function showWhole(courier: Courier, whole: Whole, shown: Copies, old?: Copies['parts']): Promise<void> {
  const { turn } = courier;
  // Posts that exist keep the form that they were made in.
  let without = old?.length ? (shown.without ?? []) : firstSteps(turn);
  let posts = await cut(courier, simplify(whole, without));
  for (let [post, ...later] = posts; post; [post, ...later] = posts) {
    const index = shown.parts.length;
    const digest = digestOf(post.text);
    const before = old?.[index];
    const result = before?.digest === digest ? before.copy : await put(courier, post, before?.copy, old && index);
    if (isRefusal(result)) {
      const steps = stepsFor(result, post).filter((step) => !without.includes(step));
      if (steps.length === 0) throw new Failure('refused', result.cause);
      remember(turn, steps, result);
      without = [...without, ...steps];
      posts = await cut(courier, simplify(rejoin(courier, [post, ...later]), without));
      continue;
    }
    shown.parts.push({ copy: result, digest });
    for (const { id, size } of post.files) (shown.uploaded ??= {})[id] = size;
    if (without.length > 0) shown.without = without;
    posts = later;
  }
}

/** For the bridge's own remarks, which nothing will refer to later. */
export function sendWhole(courier: Courier, post: Whole | Post): Promise<void> {
  return showWhole(courier, { ...post, files: [] }, { parts: [] });
}

async function put(courier: Courier, whole: Whole, copy?: Copy, part?: number): Promise<Copy | Refusal> {
  const post = { ...whole, threadName: undefined, files: whole.files.map((file) => ({ ...file, note: undefined })) };
  if (!copy) return courier.send(post, part);
  const result = await courier.offer(async (attempt) => courier.adapter.edit?.(copy, post, attempt));
  return isRefusal(result) ? result : copy;
}
