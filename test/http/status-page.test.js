import { afterAll, beforeAll, expect, test } from 'vitest';
import { numbered, startScene } from '../salty/scene.js';
import { startRedis } from '../support/redis.js';
import { until } from '../support/wait.js';
import { launchBrowser } from './browser.js';
import { FETCH_MS, parkLane, request } from './support.js';

const TOKEN = 'open-sesame';
const MARKUP = `"'></td></main><img src=x onerror=alert(1)><script>alert(2)</script>&amp;`;
const HOSTILE = `${MARKUP}\u202e${'W'.repeat(300)}`;
let browser, redis, scene, probe, bridge;

beforeAll(async () => {
  [browser, redis] = await Promise.all([launchBrowser(), startRedis([])]);
  const rooms = { odd: { members: ['probe:odd', `probe:${HOSTILE}`, 'probe:lost'] } };
  const config = { redis: { url: redis.url }, rooms, permissions: { '*': 'user' } };
  scene = await startScene(['alice'], config, { env: { SALTBRIDGE_ADMIN_TOKEN: TOKEN } });
  ({ probe, bridge } = scene);
  await scene.salty.peer('alice').say('confidential');
  await probe.heard('alice', 'confidential');
  probe.faults.set(HOSTILE, () => ({ outcome: 'paused', message: HOSTILE }));
  probe.faults.set('lost', () => ({ outcome: 'refused', message: HOSTILE }));
  await scene.tell('odd', 'confidential');
  await pageWith(/1 lane is paused.*1 message could not.*peak [1-9]/s);
}, FETCH_MS);
afterAll(async () => {
  await Promise.all([browser?.close(), scene?.close()]);
  await redis?.close();
});

const pageWith = (pattern) =>
  until(async () => {
    const { body } = await request(bridge.adminUrl, { authorization: `Bearer ${TOKEN}` });
    return pattern.test(body) && body;
  });

/** `complaints` collects dialogs, errors, policy violations and requests for anything but the page. */
async function open({ url = bridge.adminUrl, ...options } = {}) {
  const page = await browser.newPage({ httpCredentials: { username: 'me', password: TOKEN }, ...options });
  const complaints = [];
  for (const event of ['dialog', 'pageerror', 'console']) page.on(event, (what) => complaints.push(what));
  page.on('request', (sent) => sent.url().endsWith(`${bridge.config.admin.port}/`) || complaints.push(sent.url()));
  await page.clock.install();
  await page.goto(url);
  const section = (name) => page.getByRole('region', { name }).innerText();
  const refreshedUntil = (check) => until(() => page.clock.runFor(5000).then(check));
  return { page, complaints, section, refreshedUntil };
}

test('it shows the bridge, its rooms, peers and traffic, and no message', async () => {
  const { page, section } = await open();
  const { key, peers } = await bridge.json('status');
  expect(await page.locator('header').innerText()).toMatch(new RegExp(`bridge@localhost\\s+${key}`));
  expect(await section('Adapters')).toMatch(/probe\s+ready/);
  expect(await section('Rooms')).toContain('salty:alice@salty.test, probe:alice');
  expect(await section('Peers')).toMatch(new RegExp(`alice@salty.test\\s+ready\\s+v2\\s+${peers[0].dialect}`));
  expect(await page.locator('rect:not([height="0"])').first().isVisible()).toBe(true);
  expect(await page.content()).not.toContain('confidential');
  await page.close();
});

test('hostile names stay text, and nothing else is loaded', async () => {
  const { page, section, complaints } = await open();
  for (const name of ['Lanes', 'Rooms', 'Dead letters']) expect(await section(name)).toContain(`${MARKUP}\ufffdWWW`);
  expect(await page.locator('img, main script').count()).toBe(0);
  expect(complaints).toEqual([]);
  await page.close();
});

test('its policy lets no other script run', async () => {
  const { page } = await open();
  await expect(page.addScriptTag({ content: 'document.title = "ran"' })).rejects.toThrow(/Content Security Policy/);
  await page.close();
});

test.each([320, 768, 1280])('it fits a screen %i pixels wide', async (width) => {
  const { page } = await open({ viewport: { width, height: 700 }, isMobile: width < 1000 });
  expect(await page.locator('html').evaluate((root) => root.scrollWidth)).toBe(width);
  const clipped = (cells) => cells.filter((cell) => cell.scrollWidth > cell.clientWidth).map((cell) => cell.innerText);
  expect(await page.locator('td').evaluateAll(clipped)).toEqual([]);
  await page.close();
});

test('it follows the dark mode', async () => {
  const { page } = await open();
  const lightText = async (colorScheme) => {
    await page.emulateMedia({ colorScheme });
    const { color, backgroundColor } = await page.locator('body').evaluate((body) => {
      const { color, backgroundColor } = globalThis.getComputedStyle(body);
      return { color, backgroundColor };
    });
    return Number(/\d+/.exec(color)) > Number(/\d+/.exec(backgroundColor));
  };
  expect([await lightText('light'), await lightText('dark')]).toEqual([false, true]);
  await page.close();
});

test('a portal is counted among the rooms, and its people are not named', async () => {
  scene.salty.peer('bob');
  await probe.ask(bridge, 'dm-dana', '!chat bob@salty.test', { direct: true });
  const { page, section } = await open();
  expect(await section('Rooms')).toContain('1 private conversation is not listed');
  expect(await section('Rooms')).not.toMatch(/bob|dana/);
  await page.close();
});

test('with a configured token its buttons work, and the same form on another origin is refused', async () => {
  const { page } = await open();
  await page.getByRole('button', { name: 'Retry now' }).first().click();
  await page.getByRole('status').getByText('is tried again now').waitFor();

  await page.goto(`${bridge.url}/healthz`);
  const fields = '<input name="action" value="dead drop"><input name="arg" value="all"><button>Go</button>';
  await page.setContent(`<form method="post" action="${bridge.adminUrl}/api/action">${fields}</form>`);
  const [response] = await Promise.all([page.waitForResponse('**/api/action'), page.getByRole('button').click()]);
  expect(response.status()).toBe(403);
  expect(await pageWith(/Dead letters/)).toContain('1 message could not');
  await page.close();
});

test('it refreshes itself, says when the daemon is gone, and carries on when it is back', async () => {
  const url = bridge.adminUrl.replace('//', `//me:${TOKEN}@`);
  const { page, section, refreshedUntil } = await open({ url, httpCredentials: undefined });
  await bridge.stop();
  await refreshedUntil(() => page.getByRole('alert').isVisible());
  bridge.configure({ rooms: { ...bridge.config.rooms, fresh: { members: ['probe:fresh'] } } });
  await bridge.start();
  await refreshedUntil(async () => (await section('Rooms')).includes('probe:fresh'));
  await refreshedUntil(() => page.getByRole('alert').isHidden());
  await page.close();
});

test('with 10,000 lanes and peers it stays small, and puts the troubled first', async () => {
  await scene.withStore(async (store) => {
    for (const batch of numbered(10)) {
      const tx = store.begin();
      for (const name of numbered(1000, `${batch}-`)) {
        parkLane(tx, `chat:probe:${name}`, 'wait', 'slow down');
        tx.set(`salty:peer:${name}@salty.test`, { chats: [], protocol: 'v1' });
      }
      if (batch === 'n9') {
        parkLane(tx, 'chat:probe:youngest', 'paused', 'no permission');
        tx.set('salty:peer:zed@salty.test', { chats: [], changedKey: 'kex1other' });
      }
      await tx.commit();
    }
  });
  const body = await pageWith(/probe:youngest.*And 9,9\d\d more.*zed@salty.test.*And 9,9\d\d more/s);
  expect(body.length).toBeLessThan(100_000);
  expect(body.indexOf('probe:youngest')).toBeLessThan(body.indexOf('slow down'));
  expect(body.indexOf('zed@')).toBeLessThan(body.indexOf('n0-0@'));
});
