import { afterAll, beforeAll, expect, test } from 'vitest';
import { readAudit } from '../../src/operate/audit.ts';
import { startScene } from '../salty/scene.js';
import { until } from '../support/wait.js';
import { launchBrowser } from './browser.js';
import { FETCH_MS } from './support.js';

const HOUR_MS = 3_600_000;
let browser, page, scene, probe, bridge, link;

beforeAll(async () => {
  const config = { rooms: { ops: { members: ['probe:a', 'probe:b'] } }, relay: { merge: false } };
  [browser, scene] = await Promise.all([launchBrowser(), startScene(['alice'], config)]);
  ({ probe, bridge } = scene);
  link = await bridge.json('page');
  page = await browser.newPage({ viewport: { width: 390, height: 800 }, isMobile: true });
  await page.clock.install();

  await scene.tell('b', 'hello', { title: 'Night shift' });
  probe.faults.set('b', () => ({ outcome: 'paused', message: 'no permission', retryAfterMs: HOUR_MS }));
  for (const text of ['secret one', 'secret two', 'secret three']) await scene.tell('a', text);
  await scene.held('probe:b', 'no permission');
}, FETCH_MS);
afterAll(() => Promise.all([browser?.close(), scene?.close()]));

const region = (name) => page.getByRole('region', { name });
const status = async () => (await fetch(`${bridge.adminUrl}/api/status`)).json();
const post = (headers, form = 'action=lane+clear&arg=probe:b') =>
  fetch(`${bridge.adminUrl}/api/action`, { method: 'POST', headers, body: form });

/** Presses a button once it shows, and resolves to the page's answer. */
async function press(name, label, { confirm = false, row } = {}) {
  const place = row ? region(name).locator('tbody', { hasText: row }) : region(name);
  const button = place.getByRole('button', { name: label, exact: true }).first();
  await until(() => page.clock.runFor(5000).then(() => button.isVisible()));
  if (confirm) page.once('dialog', (dialog) => dialog.accept());
  const [response] = await Promise.all([page.waitForResponse('**/api/action'), button.click()]);
  const text = (await response.text()).trim();
  await until(async () => (await page.getByRole('status').innerText()) === text);
  return text;
}

test('on a phone, the stuck chat is on the first screen, by name and with its next try, and no message is', async () => {
  await page.goto(bridge.adminUrl);
  expect(await region('Lanes').innerText()).toMatch(/Night shift.*paused.*no permission.*in \d+ (s|min)/s);
  const { y, height } = await region('Lanes').boundingBox();
  expect(y + height).toBeLessThan(800);
  expect(await page.content()).not.toContain('secret');
});

test('without the token the buttons are locked, and the page says how to unlock them', async () => {
  expect(await page.locator('button:enabled').count()).toBe(0);
  expect(await page.locator('main').innerText()).toContain('saltbridge page');
  expect((await page.content()) + bridge.output + JSON.stringify(await status())).not.toContain(link.token);
});

test('a change without the token, or from another origin, is refused', async () => {
  const authorization = `Bearer ${link.token}`;
  const refusals = await Promise.all([
    post({}),
    post({ authorization: `${authorization}x`, origin: bridge.adminUrl }),
    post({ authorization, origin: 'https://other.test' }),
    post({ authorization, origin: bridge.url }),
    post({ authorization, origin: 'null' }),
    post({ authorization, 'sec-fetch-site': 'same-site' }),
    post({ authorization }, 'action=constructor'),
    fetch(`${bridge.adminUrl}/api/action?action=lane+clear&arg=probe:b`, { headers: { authorization } }),
  ]);
  expect(refusals.map(({ status }) => status)).toEqual([401, 401, 403, 403, 403, 403, 400, 404]);
  expect(await status()).toMatchObject({ lanes: [{ depth: 3 }], dead: { count: 0 } });
});

test('the printed link unlocks the page, which skips an entry and then mends the chat', async () => {
  await page.goto(link.url);
  await page.locator('#locked').waitFor({ state: 'detached' });
  expect(page.url()).toBe(`${bridge.adminUrl}/`);
  expect(await press('Lanes', 'Skip first')).toContain('1 entry for Night shift');
  await until(async () => (await status()).lanes[0].reason);
  probe.faults.clear();
  await press('Lanes', 'Retry now');
  await probe.heard('b', 'secret three');
  await press('Dead letters', 'Retry');
  await probe.heard('b', 'secret one');
  expect(probe.texts('b')).toEqual(['secret two', 'secret three', 'secret one']);
});

test('it clears a lane and drops the dead letters, each after a question', async () => {
  probe.faults.set('b', () => ({ outcome: 'paused', message: 'again', retryAfterMs: HOUR_MS }));
  for (const text of ['one', 'two']) await scene.tell('a', text);
  await scene.held('probe:b', 'again');
  await page.reload();
  page.once('dialog', (dialog) => dialog.dismiss());
  await region('Lanes').getByRole('button', { name: 'Clear' }).first().click();
  expect(await press('Lanes', 'Clear', { confirm: true })).toContain('2 entries');
  expect(await press('Dead letters', 'Drop all', { confirm: true })).toBe('Dropped: 2.');
  probe.faults.clear();
});

test('it links a chat, keeping what was typed after a mistake, sends a test and unlinks', async () => {
  await page.getByLabel('Room', { exact: true }).fill('opps');
  await page.getByLabel('Chat', { exact: true }).fill('probe:late');
  expect(await press('Link a chat', 'Link')).toContain('Did you mean "ops"');
  await page.getByLabel('Room', { exact: true }).fill('ops');
  await press('Link a chat', 'Link');
  await press('Rooms', 'Send a test', { row: 'probe:late' });
  await probe.heard('late', 'This is a test of the room ops');
  await press('Rooms', 'Unlink probe:late', { confirm: true });
  expect(JSON.stringify((await status()).rooms)).not.toContain('probe:late');
});

test("it trusts a peer's new key", async () => {
  const alice = scene.salty.peer('alice');
  await alice.say('before');
  await probe.heard('alice', 'before');
  const successor = scene.salty.peer('alice');
  await successor.say('after', { v1: true });
  expect(await press('Peers', 'Trust new key', { confirm: true })).toContain('alice@salty.test is now pinned');
  await probe.heard('alice', 'after');
});

test('each action is in the audit record', async () => {
  const records = await scene.withStore(readAudit);
  expect(records[0]).toMatchObject({ user: 'page', chat: '127.0.0.1', text: 'chat:probe:b' });
  expect(records.map(({ command, outcome }) => (outcome === 'done' ? command : outcome)).join(', ')).toBe(
    'lane skip, lane retry, dead retry, lane clear, dead drop, failed, room link, room test, room unlink, peer trust',
  );
});

test('a new token ends the old one', async () => {
  const { token } = await bridge.json('page', '--renew');
  const retry = async (token) =>
    (await post({ authorization: `Bearer ${token}` }, 'action=lane+retry&arg=probe:b')).status;
  expect([await retry(link.token), await retry(token)]).toEqual([401, 200]);
});
