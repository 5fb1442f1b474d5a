import { readFileSync } from 'node:fs';
import { beforeAll, expect, test } from 'vitest';
import { parse } from 'yaml';
import { FETCH_MS, findPromtool, scrape } from '../http/support.js';
import { startScene } from '../salty/scene.js';
import { until } from '../support/wait.js';

const RULES = 'deploy/alerts.yml';
const CASES = 'test/deploy/alerts.cases.yml';
const rules = parse(readFileSync(RULES, 'utf8')).groups.flatMap((group) => group.rules);
let promtool;

beforeAll(async () => {
  promtool = await findPromtool();
}, FETCH_MS);

test('promtool accepts the rules', () => {
  expect(promtool(['check', 'rules', '--lint-fatal', RULES])).toMatchObject({ status: 0 });
});

test('each alert fires when it should, and not before', () => {
  const { status, output } = promtool(['test', 'rules', CASES]);
  expect(status, output).toBe(0);
  for (const { alert } of rules) expect(readFileSync(CASES, 'utf8')).toContain(`alertname="${alert}"`);
});

test('the daemon exports every series that the rules select', async ({ onTestFinished }) => {
  const scene = await startScene(['alice']);
  onTestFinished(() => scene.close());
  await scene.withStore((store) => store.set('salty:peer:zed@salty.test', { chats: [], changedKey: 'kex1other' }));
  const series = Object.keys(await until(() => scrape(scene.bridge).then((all) => all.saltbridge_redis_up && all)));
  const selectors = rules.flatMap(({ expr }) => [...expr.matchAll(/(saltbridge_\w+)(?:\{(.*?)\})?/g)]);
  const missing = selectors.filter(([, name, labels]) => {
    const wanted = labels?.split(', ') ?? [];
    return !series.some((one) => one.split('{')[0] === name && wanted.every((label) => one.includes(label)));
  });
  expect(selectors.length).toBeGreaterThanOrEqual(rules.length);
  expect(missing.map(([selector]) => selector)).toEqual([]);
});
