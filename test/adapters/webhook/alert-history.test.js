import { afterEach, expect, test, vi } from 'vitest';
import { placeAlerts } from '../../../adapters/webhook/alert-history.ts';

afterEach(() => vi.useRealTimers());

test('a retry keeps its id, a repeat hours later gets a new one, and the resolution answers the first', async () => {
  vi.useFakeTimers();
  const stored = new Map();
  const state = { get: async (key) => stored.get(key), set: async (key, value) => stored.set(key, value) };
  const fire = () => placeAlerts(state, 'alerts', { key: 'group', firing: ['a'], resolved: [] }, 'firing');

  const first = await fire();
  vi.advanceTimersByTime(4 * 60_000);
  expect((await fire()).id).toBe(first.id);
  vi.advanceTimersByTime(4 * 3_600_000);
  expect((await fire()).id).not.toBe(first.id);
  const resolved = await placeAlerts(state, 'alerts', { key: 'group', firing: [], resolved: ['a'] }, 'resolved');
  expect(resolved.answers).toBe(first.id);
});
