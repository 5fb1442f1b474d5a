import { expect, test } from 'vitest';
import { storeGauges } from '../../src/http/metrics/gauges.ts';
import { statusPage } from '../../src/http/status/page.ts';

const statusWith = (...states) => ({
  time: new Date().toISOString(),
  address: 'bridge@localhost',
  daemons: 1,
  adapters: [],
  rooms: [],
  portals: 0,
  lanes: [],
  peers: states.map((state) => ({ address: 'alice@salty.test', state })),
  dead: { count: 0, latest: [] },
  traffic: [{ time: new Date().toISOString(), accepted: 0, delivered: 0 }],
});

test('a peer with broken sessions is named once as wrong, and shown before the traffic', () => {
  expect(statusPage(statusWith('broken', 'broken'), false)).toMatch(
    /needs attention.*1 peer has a broken session.*class="dot bad">broken<.*<h2>Traffic/s,
  );
});

test('a peer that has yet to type /chat is shown and counted, and is no trouble', () => {
  const status = statusWith('waiting for /chat');
  expect(statusPage(status, false)).toMatch(/all is well.*class="dot quiet">waiting for \/chat</s);
  const { values } = storeGauges(status, 10).find(({ name }) => name === 'saltbridge_peers');
  expect(values).toMatchObject([{ labels: { state: 'waiting_for_chat' }, value: 1 }]);
});
