/** A room for each name, of the chats `probe:NAME-a`, `probe:NAME-b` and, text only, `basic:NAME-c`. */
export function probeRooms(...names) {
  return Object.fromEntries(
    names.map((name) => [name, { members: [`probe:${name}-a`, `probe:${name}-b`, `basic:${name}-c`] }]),
  );
}

export function probeAdapters(probe, settings = {}) {
  return { probe: { ...probe.config, ...settings }, basic: { ...probe.config, basic: true } };
}

export const numbered = (count, prefix = 'n') => Array.from({ length: count }, (_, index) => `${prefix}${index}`);
