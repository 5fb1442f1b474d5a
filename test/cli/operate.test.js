import { afterAll, beforeAll, expect, test } from 'vitest';
import { startBridge } from '../support/bridge.js';
import { startProbe } from '../support/probe.js';
import { until } from '../support/wait.js';

let probe, bridge;

const status = async () => (await fetch(`${bridge.adminUrl}/api/status`)).json();
const statusWhen = (check) => until(() => status().then((found) => check(found) && found));
const succeeds = async (...args) => {
  const { code, stdout, stderr } = await bridge.cli(args);
  expect([code, stderr]).toEqual([0, '']);
  return stdout;
};

beforeAll(async () => {
  probe = await startProbe();
  probe.titles.set('quiet', 'Night shift');
  const rooms = { ops: { members: ['probe:quiet', 'probe:busy'] } };
  bridge = await startBridge({ adapters: { probe: probe.config }, rooms, relay: { merge: false } });
});
afterAll(() => Promise.all([bridge?.close(), probe?.close()]));

test('a stuck chat is shown by its title, though it has never spoken, with its cause and its next try', async () => {
  await statusWhen(({ rooms: [room] }) => room.members[0].title);
  probe.faults.set('quiet', () => ({ outcome: 'unexplained', message: 'error 40333', retryAfterMs: 3_600_000 }));
  await probe.say(bridge, 'busy', 'first\x1b[2J words', { title: 'Day shift' });
  await statusWhen(({ lanes: [lane] }) => lane?.reason);
  const text = await succeeds('status');
  expect(text).toMatch(/1 lane is held by a refusal.*\nLanes\n.*\nAdapters\n/s);
  expect(text).toMatch(/Night shift \(chat:probe:quiet\) +unexplained +1 +\d+ s +error 40333 +in \d+ (s|min)/);
  expect(text).toContain('Night shift (probe:quiet), Day shift (probe:busy)');
  expect(await (await fetch(`${bridge.adminUrl}/metrics`)).text()).toContain('adapter="probe",state="unexplained"} 1');
});

test('GET /api/status has what status --json prints', async () => {
  const steady = ({ lanes, ...rest }) => ({
    ...rest,
    time: 0,
    traffic: rest.traffic.length,
    lanes: lanes.map(({ lane, title }) => [lane, title]),
  });
  expect(steady(await status())).toEqual(steady(await bridge.json('status')));
});

test('lane skip sets the first entry aside, and dead show tells all about it', async () => {
  probe.faults.set('quiet', () => ({ outcome: 'paused', message: 'no permission', retryAfterMs: 3_600_000 }));
  for (const text of ['second', 'third']) await probe.say(bridge, 'busy', text);
  expect(await succeeds('lane', 'skip', 'night SHIFT')).toContain('1 entry for Night shift (probe:quiet)');
  const { dead } = await statusWhen(({ lanes: [lane] }) => lane.depth === 2 && lane.outcome === 'paused');
  const shown = await succeeds('dead', 'show', dead.latest[0].id);
  expect(shown).toMatch(
    /Night shift.*Room +ops\nSender +Dana, in probe:busy\nSent +\d{4}-.*skipped.*40333.*first.* words/s,
  );
  expect(shown).not.toContain('\x1b');
});

test('lane clear sets the rest aside, and lane retry ends a long wait', async () => {
  expect(await succeeds('lane', 'clear', 'probe:quiet')).toContain('2 entries');
  await probe.say(bridge, 'busy', 'fourth');
  await statusWhen(({ lanes: [lane], dead }) => dead.count === 3 && lane?.outcome === 'paused');
  expect(await bridge.json('lane', 'list')).toMatchObject([
    { lane: 'chat:probe:quiet', title: 'Night shift', depth: 1 },
  ]);
  probe.faults.clear();
  await succeeds('lane', 'retry', 'probe:quiet');
  await probe.heard('quiet', 'fourth');
  expect(probe.texts('quiet')).toEqual(['fourth']);
});

test('room link and unlink change who hears a room, in the running daemon', async () => {
  await succeeds('room', 'link', 'ops', 'probe:late');
  await probe.say(bridge, 'busy', 'welcome');
  await probe.heard('late', 'welcome');
  expect(await succeeds('room', 'list')).toMatch(
    /ops +Day shift \(probe:busy\) +both +in the file\nops +probe:late +both +linked/,
  );
  await succeeds('room', 'unlink', 'probe:late', 'ops');
  await statusWhen(({ rooms: [room] }) => room.members.length === 2);
});

test('admin code and admin add make admins, and admin remove undoes that', async () => {
  const { code } = await bridge.json('admin', 'code');
  await probe.ask(bridge, 'dm-dana', `!admin ${code}`, { direct: true });
  await succeeds('admin', 'add', 'probe:erin');
  expect(await succeeds('admin', 'list')).toMatch(/Dana \(probe:dana\).*\nprobe:erin/);
  await succeeds('admin', 'remove', 'probe:dana');
  await until(async () => (await probe.ask(bridge, 'dm-dana', '!whoami', { direct: true })).includes('guest'));
});

test.each([
  [['lane', 'clear', 'probe:qiuet'], 'There is no lane for "probe:qiuet"'],
  [['dead', 'show', 'latest'], 'There is no dead letter latest'],
  [['room', 'link', 'opps', 'probe:late'], 'Did you mean "ops"'],
])('%j names what is wrong', async (args, message) => {
  expect(await bridge.cli(args)).toMatchObject({ code: 1, stderr: expect.stringContaining(message) });
});

test('each change is in the audit record, and no code is', async () => {
  const records = (await bridge.json('audit')).filter(({ user }) => user === 'cli');
  expect(records.map(({ command, text, outcome }) => `${command} ${text}: ${outcome}`)).toEqual([
    'lane skip night SHIFT: done',
    'lane clear probe:quiet: done',
    'lane retry probe:quiet: done',
    'room link ops probe:late: done',
    'room unlink probe:late ops: done',
    'admin code : done',
    'admin add probe:erin: done',
    'admin remove probe:dana: done',
    'lane clear probe:qiuet: failed',
    'room link opps probe:late: failed',
  ]);
});
