import { createHmac } from 'node:crypto';
import { createRequire } from 'node:module';
import { gzipSync } from 'node:zlib';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { createBridge, startBridge } from '../../support/bridge.js';
import { startProbe } from '../../support/probe.js';
import { until } from '../../support/wait.js';
import { formOf, SECRET, styles } from './hook.js';

const examples = createRequire(import.meta.url)('@octokit/webhooks-examples');
const JSON_TYPE = { 'content-type': 'application/json' };
const HOOKS = {
  text: {},
  slow: { perSecond: 1 },
  slack: { format: 'slack' },
  alertmanager: { format: 'alertmanager' },
  grafana: { format: 'grafana' },
  github: { format: 'github' },
  discord: { format: 'discord' },
  failures: { format: 'github', events: ['workflow_run.failure'] },
  jobs: { format: 'template', template: '**{{ job.name }}** is {{ job.state }}' },
};
let bridge, probe;

beforeAll(async () => {
  probe = await startProbe();
  const hooks = Object.entries({ ...HOOKS, lonely: {}, deaf: {} }).map(([name, hook]) => [
    name,
    { ...hook, secret: SECRET },
  ]);
  const rooms = Object.keys(HOOKS).map((name) => [name, { members: [`webhook:${name}`, `probe:${name}`] }]);
  bridge = await startBridge({
    relay: { merge: false },
    adapters: { probe: probe.config, webhook: { hooks: Object.fromEntries(hooks) } },
    rooms: { ...Object.fromEntries(rooms), deaf: { members: [{ chat: 'webhook:deaf', direction: 'out' }] } },
  });
});

afterAll(async () => {
  await bridge?.close();
  probe.close();
});

async function request(path, body, headers = {}) {
  const response = await fetch(`${bridge.url}/hooks/${path}`, { method: 'POST', body, headers });
  return { status: response.status, headers: response.headers, text: await response.text() };
}

function post(hook, body, headers) {
  const bytes = typeof body === 'string' || Buffer.isBuffer(body) ? body : JSON.stringify(body);
  return request(hook, bytes, { authorization: `Bearer ${SECRET}`, ...headers });
}

/** Resolves to the post that the request causes. An extra post from an earlier request would take its place. */
async function relayed(hook, body, headers) {
  const seen = probe.calls(hook).length;
  expect(await post(hook, body, headers)).toMatchObject({ status: hook === 'slack' ? 200 : 202, text: 'ok' });
  return until(() => probe.calls(hook)[seen]);
}

const shown = async (...args) => (await relayed(...args)).text.text;
const signature = (body, secret = SECRET) => `sha256=${createHmac('sha256', secret).update(body).digest('hex')}`;

describe('getting in', () => {
  test.each([
    [`text?token=${encodeURIComponent(SECRET)}`, {}],
    [`text?token=${SECRET}`, {}],
    [`text/${SECRET}`, {}],
    ['TEXT/', { authorization: `bearer ${SECRET}` }],
    ['text', { authorization: `Basic ${btoa(`anyone:${SECRET}`)}` }],
  ])('%s with %j is let in', async (path, headers) => {
    const words = `let in ${probe.calls('text').length}.`;
    expect((await request(path, words, headers)).status).toBe(202);
    expect((await probe.heard('text', words)).author).toEqual({
      id: expect.any(String),
      name: 'text',
      network: 'Webhook',
    });
  });

  test.each([
    ['text', {}],
    ['text?token=', {}],
    ['text?token=wrong', {}],
    ['text/wrong', {}],
    ['text', { authorization: `Bearer ${SECRET}x` }],
    ['text', { authorization: SECRET }],
    ['text', { 'x-hub-signature-256': signature('{}') }],
    ['github', { 'x-hub-signature-256': signature('{}', 'wrong') }],
    ['github', { 'x-hub-signature-256': signature('{ }') }],
    ['github', { 'x-hub-signature-256': '' }],
  ])('%s with %j gets 401', async (path, headers) => {
    expect((await request(path, '{}', { 'x-github-event': 'ping', ...headers })).status).toBe(401);
  });

  test.each(['nobody', 'constructor', '%', ''])('the unknown hook %j gets 404', async (name) => {
    expect((await post(name, 'hello')).status).toBe(404);
  });

  test.each(['lonely', 'deaf'])('%s, which no room hears, gets 503 and the fix', async (name) => {
    expect(await post(name, 'hello')).toMatchObject({ status: 503, text: expect.stringContaining(`webhook:${name}`) });
  });

  test('wrong secrets use up no allowance, and a flood gets 429', async () => {
    for (let i = 0; i < 30; i++) expect((await request('slow?token=wrong', 'x')).status).toBe(401);
    const answers = await Promise.all(Array.from({ length: 100 }, () => post('slow', 'x')));
    const stored = answers.filter(({ status }) => status === 202).length;
    expect(stored).toBeGreaterThanOrEqual(10);
    expect(answers.find(({ status }) => status === 429).headers.get('retry-after')).toBe('1');
    await until(() => probe.calls('slow').length === stored);
  });

  test.each([
    ['text', 413, Buffer.alloc(1024 * 1024 + 1, 'a')],
    ['text', 413, 'a'.repeat(65_537)],
    ['github', 413, Buffer.alloc(5 * 1024 * 1024 + 1, 'a')],
    ['text', 400, ' \n'],
    ['text', 400, gzipSync('hello')],
    ['text', 400, '{"text": "unfinished', JSON_TYPE],
    ['text', 400, '{"txet": "hello"}', JSON_TYPE],
    ['text', 400, 'x', { 'content-type': 'multipart/form-data; boundary=x' }],
    ['text', 400, 'x', { 'idempotency-key': 'k'.repeat(256) }],
    ['slack', 400, '{"text": {}, "blocks": [null, 7], "attachments": "x"}'],
    ['alertmanager', 400, '{"alerts": []}'],
    ['grafana', 400, '[]'],
    ['grafana', 400, 'x', { 'content-type': 'multipart/form-data; boundary=x' }],
    ['github', 400, '{}'],
  ])('bad body %# for %s gets %i and a reason', async (hook, status, body, headers) => {
    expect(await post(hook, body, headers)).toMatchObject({ status, text: expect.stringMatching(/\w.*\.\n$/) });
  });

  test('a room that names a missing hook stops the start, with the names there are', async () => {
    const other = await createBridge({
      adapters: { webhook: { hooks: { alerts: { secret: SECRET } } } },
      rooms: { ops: { members: ['webhook:alrets'] } },
    });
    await expect(other.start()).rejects.toThrow(/no hook .*alrets.*alerts/);
    await other.close();
  });

  test('a mistake in a template keeps the old settings at a reload, and is named by a start and by doctor', async () => {
    const { adapters } = bridge.config;
    const jobs = { format: 'template', secret: SECRET, template: '{% if a %}' };
    const mistake = /adapters\.webhook\.hooks\.jobs\.template: .*not closed/;
    await bridge.reload({ adapters: { ...adapters, webhook: { hooks: { ...adapters.webhook.hooks, jobs } } } });
    const answers = await Promise.all([bridge.cli(['run']), bridge.cli(['doctor'])]);
    bridge.configure({ adapters });
    expect(bridge.output).toMatch(mistake);
    for (const { code, stdout, stderr } of answers) {
      expect([code, stdout + stderr]).toEqual([1, expect.stringMatching(mistake)]);
    }
    expect(await shown('jobs', { job: { name: '*db*', state: 'done' } })).toBe('*db* is done');
  });
});

describe('text', () => {
  const utf16 = (text) => Buffer.from(text, 'utf16le');

  test.each([
    ['a form type', 'a=1&b=2+2 100% *sure*', 'a=1&b=2+2 100% *sure*', 'application/x-www-form-urlencoded'],
    ['other JSON', '{"disk": 91}', '{"disk": 91}'],
    ['a byte-order mark and CRLF', '\ufeffé\r\nb\r\n', 'é\nb'],
    ['UTF-16', utf16('\ufeffпривет 😀'), 'привет 😀'],
    ['big-endian UTF-16 JSON', utf16('\ufeff{"text":"é"}').swap16(), 'é'],
    ['UTF-16 without a mark', utf16('{"text":"é"}'), 'é'],
    ['Latin-1', Buffer.from('café', 'latin1'), 'café'],
    ['a named charset', Buffer.from([0xe4, 0xe0]), 'да', 'text/plain; charset=windows-1251'],
    ['terminal colours', '\x1b[31mFAIL\x1b[0m', 'FAIL'],
    ['a command', '!ping', '!ping'],
  ])('a body with %s is posted as it reads', async (_, body, text, type = 'text/plain') => {
    expect((await relayed('text', body, { 'content-type': type })).text).toEqual({ text, spans: [] });
  });

  test('a title is a bold first line', async () => {
    const { text } = await relayed('text', { title: 'Backup', text: 'done' });
    expect([text.text, styles(text)]).toEqual(['Backup\ndone', ['bold Backup']]);
  });

  test('the same words post twice, and the same Idempotency-Key once', async () => {
    const key = { 'idempotency-key': 'one' };
    expect([await shown('text', 'again'), await shown('text', 'again', key)]).toEqual(['again', 'again']);
    expect((await post('text', 'again', key)).status).toBe(202);
    expect(await shown('text', 'next')).toBe('next');
  });
});

test.each([
  ['text', { text: 'See the log' }, 202, 'text'],
  ['discord', { payload_json: '{"content": "See the log", "username": "CI"}' }, 204, 'CI'],
])('a file that is uploaded to a %s hook reaches the room', async (hook, fields, status, name) => {
  expect((await request(`${hook}/${SECRET}`, formOf({ ...fields, file: ['run.log', 'lines'] }))).status).toBe(status);
  const files = [{ name: 'run.log', content: 'lines' }];
  expect(await probe.heard(hook, 'See the log')).toMatchObject({ author: { name, network: 'Webhook' }, files });
});

describe('slack', () => {
  test('emoji and user groups are readable, wherever they stand', async () => {
    const elements = [{ type: 'rich_text_section', elements: [{ type: 'emoji', name: 'tada' }] }];
    const blocks = [
      { type: 'header', text: { type: 'plain_text', text: ':fire: Hot' } },
      { type: 'section', text: { type: 'mrkdwn', text: ':rocket: <!subteam^S1|@ops> <!subteam^S1>' } },
      { type: 'rich_text', elements },
    ];
    expect(await shown('slack', { blocks, attachments: [{ title: ':x: No' }] })).toMatch(
      /^🔥 Hot\n🚀 @ops @[^^]+\n🎉\n❌ No$/,
    );
  });

  test.each([
    ['one text', { text: '<*>'.repeat(340_000) }],
    ['many attachments', { attachments: Array(900).fill({ fields: [{ value: '<*>'.repeat(350) }] }) }],
  ])('a megabyte of markup in %s is refused by its length as sent', async (_, body) => {
    expect(await post('slack', body)).toMatchObject({ status: 413, text: expect.stringContaining('131072') });
  });

  test('mrkdwn becomes styles and links', async () => {
    const source =
      '*Build <https://ci.example/a_b?c&amp;d|#7>* _my_job_ ~x~ `a&lt;b` <!here> <#C1|ops> 2*3*4\n&gt; q\n```*z*```';
    const { text } = await relayed('slack', { text: source });
    expect(text.text).toBe('Build #7 my_job x a<b @here #ops 2*3*4\nq\n*z*');
    expect(styles(text)).toEqual([
      ...['bold Build #7', 'https://ci.example/a_b?c&d #7', 'italic my_job'],
      ...['strike x', 'code a<b', 'quote q', 'pre *z*'],
    ]);
  });

  test('blocks take the place of the text, and attachments follow', async () => {
    const label = (text) => ({ type: 'plain_text', text });
    const item = { type: 'rich_text_section', elements: [{ type: 'text', text: 'one', style: { bold: true } }] };
    const { text } = await relayed('slack', {
      text: 'stand-in',
      blocks: [
        { type: 'header', text: label('Deploy') },
        { type: 'section', text: { type: 'mrkdwn', text: '_done_' }, fields: [label('*a*')] },
        { type: 'divider' },
        { type: 'actions', elements: [{ type: 'button', text: label('Log'), url: 'https://ci.example/log' }] },
        { type: 'rich_text', elements: [{ type: 'rich_text_list', elements: [item] }] },
      ],
      attachments: [
        { title: 'Run', title_link: 'javascript:alert(1)', fields: [{ title: 'Time', value: 12 }], footer: 'CI' },
        { fallback: 'only this' },
      ],
    });
    expect(text.text).toBe('Deploy\ndone\n*a*\nLog\n• one\nRun\nTime: 12\nCI\nonly this');
    expect(styles(text).filter((style) => style.includes(':'))).toEqual(['https://ci.example/log Log']);
  });

  test.each([
    String(new URLSearchParams({ payload: '{"text": "1+1 & 5%"}' })),
    'payload={"text": "1+1 & 5%"}',
    '{"text": "1+1 & 5%"}',
  ])('%s is read from a form', async (body) => {
    expect(await shown('slack', body, { 'content-type': 'application/x-www-form-urlencoded' })).toBe('1+1 & 5%');
  });

  test.each(['*a_', '*a_a', '<http:', ' _~*', '`', '*<'])('a flood of %j is answered', async (unit) => {
    expect((await post('slack', { text: `${'x'.repeat(70_000)} ${unit.repeat(100_000)}` })).status).toBe(413);
  });
});

describe('alerts', () => {
  const alert = (instance, status = 'firing') => ({
    status,
    fingerprint: instance,
    labels: { alertname: 'DiskFull', instance },
    annotations: { summary: 'Disk is 97% full', runbook_url: 'https://wiki.example/disk' },
    generatorURL: 'https://prometheus.example/graph',
  });
  const notify = (groupKey, ...alerts) => relayed('alertmanager', { groupKey, alerts });

  test('an alert shows its labels, summary and links', async () => {
    const { text } = await notify('one', alert('db1'));
    expect(text.text).toBe('🔥 FIRING: DiskFull (instance=db1)\nDisk is 97% full\nRunbook · Source');
    expect(styles(text)).toContain('https://wiki.example/disk Runbook');
  });

  test('each resolved alert answers the message that announced it, also after a restart', async () => {
    const first = await notify('two', alert('a'));
    const second = await notify('two', alert('a'), alert('b'));
    await bridge.restart();
    expect((await notify('two', alert('a'), alert('b', 'resolved'))).replyTo.id).toBe(second.id);
    expect((await notify('two', alert('a', 'resolved'))).replyTo.id).toBe(first.id);
  });

  test('a retry posts once, and an alert that fires again posts again', async () => {
    const body = { groupKey: 'three', alerts: [alert('a')] };
    const seen = probe.calls('alertmanager').length;
    await Promise.all([post('alertmanager', body), post('alertmanager', body)]);
    expect((await post('alertmanager', body)).status).toBe(202);
    await until(() => probe.calls('alertmanager')[seen]);
    expect((await notify('three', alert('a', 'resolved'))).text.text).toContain('RESOLVED');
    expect(await shown('alertmanager', body)).toContain('FIRING');
  });

  test('a storm stays short and says what it left out', async () => {
    const { text } = await notify('storm', ...Array.from({ length: 500 }, (_, i) => alert(`db${i}`)));
    expect(text.text).toMatch(/db9\)[^🔥]*and 490 more/u);
  });

  test('Grafana adds values and its own links', async () => {
    const extras = { values: { B: 97.5 }, panelURL: 'https://grafana.example/p', dashboardURL: '' };
    const fired = await relayed('grafana', {
      title: '[FIRING:1] DiskFull (a)',
      alerts: [{ ...alert('a'), ...extras }],
    });
    expect(fired.text.text).toContain('B=97.5\nRunbook · Panel · Source');
    expect((await relayed('grafana', { alerts: [alert('a', 'resolved')] })).replyTo.id).toBe(fired.id);
    expect(await shown('grafana', { title: '[Alerting] Disk', message: 'full' })).toBe('[Alerting] Disk\nfull');
  });
});

describe('github', () => {
  const example = (event, pick) => examples.find(({ name }) => name === event).examples.find(pick);
  let serial = 0;
  // The examples share their releases, and each release is posted once.
  const distinct = (payload) =>
    payload.release ? { ...payload, release: { ...payload.release, id: ++serial } } : payload;
  const deliver = (event, body, id) =>
    request('github', body, {
      'x-github-event': event,
      'x-github-delivery': id,
      'x-hub-signature-256': signature(body),
    });

  test('every published example becomes one short message', async () => {
    const all = examples.flatMap(({ name, examples }) =>
      examples.map((payload) => [name, JSON.stringify(distinct(payload))]),
    );
    for (const [index, [name, body]] of all.entries()) expect((await deliver(name, body, `${index}`)).status).toBe(202);
    await until(() => probe.calls('github').length === all.length);
    for (const [index, text] of probe.texts('github').entries()) {
      expect(text).not.toMatch(/undefined|\[object|NaN|^\s|\s$| {2}/);
      expect(text.length).toBeLessThan(800);
      if (!/push|pull_request|issues|comment|release/.test(all[index][0])) expect(text).not.toContain('\n');
    }
  });

  test.each([
    ['push', ({ commits }) => commits.length, /pushed 1 commit to master\n\w{7} Initial commit$/, '/commit/6113728'],
    ['pull_request', ({ action }) => action === 'opened', /opened pull request #2 Update the README/, '/pull/2'],
    ['issues', ({ action }) => action === 'labeled', /labeled issue #1 Spelling error.* \(bug\)$/, '/issues/1'],
    ['issue_comment', ({ action }) => action === 'created', /commented on #1 .*\nYou are totally/, '#issuecomment'],
    ['release', ({ action }) => action === 'published', /published release 0\.0\.1/, '/releases/'],
    [
      'workflow_run',
      ({ workflow_run: run }) => run.conclusion === 'success',
      /Workflow .*#\d+ on \S+ ✅ passed$/,
      '/actions/runs/',
    ],
    ['star', ({ action }) => action === 'created', /star created \(Codertocat\)$/, '/Hello-World'],
  ])('%s says who did what, with a link', async (event, pick, pattern, url) => {
    const { text } = await relayed('github', example(event, pick), { 'x-github-event': event });
    expect(text.text).toMatch(pattern);
    expect(styles(text).join('\n')).toContain(url);
  });

  test('the three deliveries of one release post once, in whichever order they come', async () => {
    const published = distinct(example('release', ({ action }) => action === 'published'));
    const seen = probe.calls('github').length;
    for (const action of ['released', 'created', 'published']) {
      expect((await deliver('release', JSON.stringify({ ...published, action }), action)).status).toBe(202);
    }
    await deliver('after_release', '{}', 'after');
    await probe.heard('github', 'after release');
    expect(probe.texts('github').slice(seen, -1)).toEqual([expect.stringContaining('published release 0.0.1')]);
  });

  test('a delivery that `events` leaves out succeeds, and posts nothing', async () => {
    const headers = { 'x-github-event': 'workflow_run' };
    expect((await post('failures', { workflow_run: { conclusion: 'success' } }, headers)).status).toBe(202);
    expect(await shown('failures', { workflow_run: { conclusion: 'failure' } }, headers)).toContain('❌ failed');
  });

  test('a form is signed as it was sent, and its redelivery posts once', async () => {
    const body = String(new URLSearchParams({ payload: JSON.stringify({ repository: { full_name: 'a/b c' } }) }));
    for (let i = 0; i < 2; i++) expect((await deliver('ping', body, 'twice')).status).toBe(202);
    await deliver('last_event', '{}', 'last');
    await probe.heard('github', 'last event');
    expect(probe.texts('github').filter((text) => text === '[a/b c] GitHub reached this hook')).toHaveLength(1);
  });
});

test('no secret or text reaches the log', () => {
  expect(bridge.output).toContain('ready');
  expect(bridge.output).not.toMatch(/horse|DiskFull|let in/);
});
