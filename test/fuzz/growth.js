/** Ten times the input takes 10 times as long if the work is linear, and 100 times if it is quadratic. */
const MAX_GROWTH = 40;
/** The same for twice the input, which tells growth from a small input that was unusually cheap. */
const MAX_DOUBLING = 3;
/** Less than this is too little to tell from a garbage collection that the smaller input was spared. */
const NOTICEABLE_MS = 400;
const MAX_MS = 3000;
const TRIES = 3;

/** `cost(size)` gives milliseconds. A problem has to show in each of several tries, since noise only ever adds time. */
export async function judge(cost, limit) {
  let verdict;
  for (let tries = 0; tries < TRIES; tries++) {
    const [small, ms] = [await cost(Math.floor(limit / 10)), await cost(limit)];
    const isSteep =
      ms > NOTICEABLE_MS && ms > MAX_GROWTH * small && ms > MAX_DOUBLING * (await cost(Math.floor(limit / 2)));
    if (!isSteep && ms <= MAX_MS) return { ms };
    verdict = { ms, problem: `${Math.round(ms)} ms at its limit and ${small.toFixed(1)} ms at a tenth` };
  }
  return verdict;
}
