import { createHash } from 'node:crypto';

export const NETWORKS = ['discord', 'telegram', 'salty'];

/** The shortest and longest time that each kind of fault lasts, in milliseconds. A lease lasts 6,000. */
const KINDS = {
  'kill daemon': [0, 2000],
  'stop daemon': [0, 1000],
  'pause daemon': [300, 4000],
  'freeze daemon': [7000, 11_000],
  'kill redis': [0, 8000],
  'drop redis connections': [0, 0],
  'drop connections': [0, 0],
  'answer 429': [500, 2000],
  'answer 5xx': [300, 2500],
  'lose responses': [500, 2000],
  'answer an unlisted error': [300, 2500],
  'refuse an extra': [500, 2000],
  'step the clock': [2500, 5000],
};
/** The traffic has to come to rest before and after it, so only every third deck has one. */
export const SET_BACK = 'set redis back';

/** Numbers from 0 up to 1, the same ones for the same seed. */
export function seeded(seed) {
  let count = 0;
  return () => createHash('sha256').update(`${seed} ${count++}`).digest().readUInt32BE() / 2 ** 32;
}

/**
 * Each fault is `{ kind, ms, daemon, network, harsh }`. Kinds are dealt like cards, so the first 14 faults have all 14.
 * `harsh` picks the worse form of those that have two.
 */
export function schedule(seed, count) {
  const random = seeded(seed);
  const below = (limit) => Math.floor(random() * limit);
  let [deck, decks] = [[], 0];
  return Array.from({ length: count }, () => {
    if (deck.length === 0) deck = [...Object.keys(KINDS), ...(decks++ % 3 === 0 ? [SET_BACK] : [])];
    const [kind] = deck.splice(below(deck.length), 1);
    const [shortest, longest] = KINDS[kind] ?? [500, 2000];
    // Squared, so that most faults are brief.
    const ms = Math.round(shortest + (longest - shortest) * random() ** 2);
    return { kind, ms, daemon: below(2), network: NETWORKS[below(NETWORKS.length)], harsh: random() < 0.5 };
  });
}
