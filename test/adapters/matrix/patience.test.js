import { expect, onTestFinished, test, vi } from 'vitest';
import { Batch } from '../../../adapters/matrix/inbound/batch.ts';
import { Patience } from '../../../adapters/matrix/inbound/patience.ts';
import { Failure } from '../../../src/contract/failure.ts';

test('events that keep failing are set aside one by one, and the rest of their room crosses', async () => {
  let now = 1;
  const clock = vi.spyOn(performance, 'now').mockImplementation(() => now);
  onTestFinished(() => clock.mockRestore());
  const [accepted, aside] = [[], []];
  const read = async (_, { event_id: id }) => {
    if (id.startsWith('$bad')) throw new Failure('unknown', 'the homeserver answers 500');
    return { kind: 'delete', id };
  };
  const deps = {
    client: { me: '@bot:example.test' },
    rooms: { chatAt: async (room) => room, isLinked: () => true },
    context: { setAside: async (chat, cause, item) => aside.push(item.event_id) },
    source: { signal: new AbortController().signal, alive() {}, accept: async (events) => accepted.push(...events) },
    reader: { read },
    patience: new Patience(),
  };
  const events = ['$one', '$bad1', '$bad2', '$two'].map((event_id) => ({ type: 'm.room.message', event_id }));
  const answer = { next_batch: 's2', rooms: { join: { '!room': { timeline: { events } } } } };

  let position;
  for (; !position && now < 1_000_000; now += 25_000) {
    position = await new Batch(deps, { since: 's1' }, answer).store().catch(() => {});
  }
  expect([position?.since, accepted.map(({ id }) => id), aside]).toEqual(['s2', ['$one', '$two'], ['$bad1', '$bad2']]);
});
