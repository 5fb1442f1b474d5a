import { expect, test } from 'vitest';
import { judge } from './growth.js';

test.each([
  ['linear work passes', (size) => size / 100, undefined],
  ['quadratic work is reported', (size) => size ** 2 / 1e7, '1000 ms at its limit and 10.0 ms at a tenth'],
  ['linear work whose small case is cheap passes', (size) => (size > 10_000 ? size / 100 : 1), undefined],
  ['linear work past the cap is reported', (size) => size / 10, '10000 ms at its limit and 1000.0 ms at a tenth'],
])('%s', async (_, cost, problem) => expect((await judge(cost, 100_000)).problem).toBe(problem));

test('one slow try is taken for noise', async () => {
  const costs = [1, 900, 5, 1, 10];
  expect(await judge(() => costs.shift(), 100_000)).toEqual({ ms: 10 });
});
