import { expect, test } from 'vitest';
import { Failure } from '../../../src/contract/failure.ts';
import { awaitFile, fetchFile } from '../../../src/relay/files/fetcher.ts';

/** One attempt at a download, in a lane with this state. Resolves to what is recorded of the file. */
async function attempt(state, download) {
  let recorded;
  const files = { find: async () => {}, checkSize() {}, write: () => 'stored', record: (_, __, it) => (recorded = it) };
  const turn = {
    ...{ state, subject: 'far:chat', job: { id: 'f' }, tx: { unless: (_, write) => write() } },
    note: (fields) => Object.assign(state, fields),
    forget: (fields) => fields.forEach((field) => delete state[field]),
  };
  await fetchFile({ files, adapters: { get: () => ({ adapter: { download } }) } }, turn);
  delete state.failedMs;
  return recorded;
}

test('once a file is given up, those behind it get one try each, until one can be fetched again', async () => {
  const fails = (outcome) => () => Promise.reject(new Failure(outcome, outcome));
  const givenUp = { problem: 'it could not be fetched' };
  const state = { failedMs: '300001' };
  expect([await attempt(state, fails('retry')), await attempt(state, fails('retry'))]).toEqual([givenUp, givenUp]);
  await expect(attempt(state, fails('wait'))).rejects.toThrow('wait');
  expect(await attempt(state, () => {})).toBe('stored');
  await expect(attempt(state, fails('retry'))).rejects.toThrow('retry');
});

test('a message waits six minutes for a file that is still being fetched', async () => {
  const parts = { store: { query: async () => 'due' }, files: { find: async () => {} } };
  await expect(awaitFile(parts, 'far:chat', { id: 'f' }, 359_000)).rejects.toMatchObject({ outcome: 'wait' });
  expect(await awaitFile(parts, 'far:chat', { id: 'f' }, 361_000)).toEqual({
    problem: 'it could not be fetched in time',
  });
});
