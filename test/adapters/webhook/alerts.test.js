import { expect, test } from 'vitest';
import { Failure } from 'saltbridge/adapter';
import { openHook } from './hook.js';

const alert = (instance, severity, more) => ({
  status: 'firing',
  fingerprint: instance,
  labels: { alertname: 'Disk', instance, severity },
  ...more,
});
const resolved = (instance) => alert(instance, 'critical', { status: 'resolved' });
const many = (count, make) => Array.from({ length: count }, (_, index) => make(`db${index}`));
const headlines = (shown) =>
  [...shown.matchAll(/^\S+ ([A-Z ]+): Disk \(instance=(\w+)/gm)].map((m) => `${m[1]} ${m[2]}`);

test('new alerts come first, then the others by severity, and resolved ones last', async () => {
  const post = openHook({ format: 'alertmanager' });
  const old = [alert('a', 'info'), alert('b', 'Warning'), alert('c', 'critical')];
  await post({ alerts: [...old, alert('d')] });
  const { shown, event } = await post({ alerts: [resolved('d'), ...old, alert('e', 'warning'), alert('f', 'page')] });
  expect(headlines(shown)).toEqual([
    ...['FIRING f', 'FIRING e'],
    ...['STILL FIRING c', 'STILL FIRING b', 'STILL FIRING a'],
    'RESOLVED d',
  ]);
  expect(event.replyTo).toBeUndefined();
});

test('a new alert is still new when its sender tries again after a 503', async () => {
  const faults = [undefined, new Failure('retry', 'away')];
  const accept = async () => {
    const fault = faults.shift();
    if (fault) throw fault;
  };
  const post = openHook({ format: 'alertmanager' }, { accept });
  const old = many(10, (name) => alert(name, 'critical'));
  await post({ alerts: old });
  const body = { alerts: [...old, alert('new', 'warning')] };
  expect((await post(body)).status).toBe(503);
  const { shown } = await post(body);
  expect(headlines(shown)[0]).toBe('FIRING new');
  expect(shown).toMatch(/… and 1 more \(1 firing\)$/);
});

test('an alert that comes back is new, though its end was never sent', async () => {
  const post = openHook({ format: 'alertmanager' });
  await post({ alerts: [alert('a'), alert('b')] });
  await post({ alerts: [alert('a')] });
  expect(headlines((await post({ alerts: [alert('a'), alert('b')] })).shown)).toEqual(['FIRING b', 'STILL FIRING a']);
});

test('a resolved alert is not hidden by ten that still fire', async () => {
  const post = openHook({ format: 'alertmanager' });
  await post({ alerts: [...many(12, alert), alert('z')] });
  expect(headlines((await post({ alerts: [...many(12, alert), resolved('z')] })).shown).at(-1)).toBe('RESOLVED z');
});

test.each([
  [{ details: 'It is full' }, '\ndetails: It is full'],
  [{ impact: 'Slow', summary: 'Full', __orgId__: '1' }, '\nFull\nimpact: Slow'],
  [{ description: 'One', message: 'Two', runbook_url: 'see the wiki' }, '\nOne\nTwo\nrunbook_url: see the wiki'],
])('the annotations %j are shown', async (annotations, text) => {
  const { shown } = await openHook({ format: 'alertmanager' })({ alerts: [{ annotations }] });
  expect(shown).toBe(`🔥 FIRING: Alert${text}`);
});

test("Grafana's title and message are shown when the operator wrote them, and values are rounded", async () => {
  const values = { A: 2 / 3, B: 1234567.891, C: 0.00001234567, D: 1, E: null };
  const alerts = [alert('db 1', 'page', { values })];
  const list = '🔥 FIRING: Disk (instance=db 1, severity=page)\nA=0.6667, B=1234568, C=0.00001235, D=1, E=';
  const shown = async (title, message) => (await openHook({ format: 'grafana' })({ title, message, alerts })).shown;
  const standard = '**Firing**\n\nValue: A=0.6666666666666666\nLabels:\n - alertname = Disk\nAnnotations:\n';
  expect(await shown('[FIRING:1] Disk (db 1 page)', standard)).toBe(list);
  expect(await shown('Storage', 'Call **Dana**')).toBe(`Storage\nCall Dana\n${list}`);
  expect(await shown('[FIRING:1] Wake Dana', standard)).toBe(`[FIRING:1] Wake Dana\n${list}`);
});
