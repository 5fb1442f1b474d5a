// GitLab's bodies follow its "Webhook events" page, and Gitea's and Forgejo's the payload types of their source.
import { createHmac } from 'node:crypto';
import { describe, expect, test } from 'vitest';
import webhook from '../../../adapters/webhook/index.ts';
import { openHook, SECRET, settingsOf, styles } from './hook.js';

const [ZEROS, OLD, NEW] = ['0', 'a', 'b'].map((digit) => digit.repeat(40));
const COMMITS = [
  { id: 'c'.repeat(40), message: 'First\n\nWhy' },
  { id: NEW, message: 'Second' },
];
const common = { repository: { full_name: 'o/r' }, sender: { login: 'dana' } };
const pull = { number: 2, title: 'Go faster', html_url: 'https://forge.example/pull/2' };

describe('github', () => {
  const deliver = (event, body, events = []) =>
    openHook({ format: 'github', events })({ ...common, ...body }, { 'x-github-event': event });
  const finished = (conclusion) => ({ action: 'completed', workflow_run: { name: 'CI', run_number: 7, conclusion } });

  test('a description is quoted as it reads on the page', async () => {
    const body = [
      '<!-- Say what changes -->\r\n## Summary :tada:\r\n\r\nSee [the docs](https://docs.example) for `max_size`.',
      '<details>\n<summary>Log</summary>\n\n```\nline   one\n```\n</details>',
      '![graph](https://img.example/a.png)',
    ].join('\n\n');
    const { text } = (await deliver('pull_request', { action: 'opened', pull_request: { ...pull, body } })).event;
    expect(text.text).toBe(
      '[o/r] dana opened pull request #2 Go faster\nSummary 🎉\nSee the docs for max_size.\nLog\nline one\ngraph',
    );
    expect(styles(text)).toEqual(expect.arrayContaining(['bold Summary 🎉', 'https://docs.example the docs']));
  });

  test('a long description is cut after its markup is read', async () => {
    const body = `[start](https://docs.example/${'a'.repeat(400)}) ${'word '.repeat(200)}`;
    const { shown } = await deliver('issues', { action: 'opened', issue: { ...pull, body } });
    expect(shown.split('\n')[1]).toMatch(/^start word .{288}…$/);
  });

  test('a draft is marked, and a pre-release that becomes a release is news', async () => {
    const release = (action, more) => deliver('release', { action, release: { id: 1, tag_name: 'v1', ...more } });
    const all = [
      await release('created', { draft: true, body: 'Unfinished' }),
      await release('prereleased', { prerelease: true }),
      await release('released', { body: 'Notes' }),
    ];
    expect(all.map(({ shown }) => shown)).toEqual([
      '[o/r] dana created draft release v1',
      '[o/r] dana published pre-release v1',
      '[o/r] dana published release v1\nNotes',
    ]);
    expect(new Set(all.map(({ event }) => event.id)).size).toBe(3);
  });

  test.each([
    ['workflow_run.failure', 'workflow_run', finished('failure'), true],
    ['workflow_run.failure', 'workflow_run', finished('timed_out'), true],
    ['workflow_run.failure', 'workflow_run', finished('success'), false],
    ['workflow_run.failure', 'workflow_run', { action: 'requested', workflow_run: {} }, false],
    ['workflow_run.completed', 'workflow_run', finished('success'), true],
    ['Pull_Request', 'pull_request', { action: 'closed', pull_request: pull }, true],
    ['pull_request', 'pull_request_review', { action: 'submitted', pull_request: pull }, false],
    ['pull_request.merged', 'pull_request', { action: 'closed', pull_request: { merged: true } }, true],
    ['pull_request.merged', 'pull_request', { action: 'closed', pull_request: pull }, false],
    ['deployment_status.failure', 'deployment_status', { deployment_status: { state: 'error' } }, true],
  ])('%s, given %s %j, posts: %s', async (wanted, event, body, posts) => {
    const answer = await deliver(event, body, ['star', wanted]);
    expect([answer.status, Boolean(answer.event)]).toEqual([202, posts]);
  });
});

describe('gitlab', () => {
  const project = { path_with_namespace: 'o/r', web_url: 'https://lab.example/o/r' };
  const deliver = (kind, body, headers, events = []) =>
    openHook({ format: 'gitlab', events })(
      { object_kind: kind, project, user: { username: 'dana' }, ...body },
      { 'x-gitlab-token': SECRET, ...headers },
      'hook',
    );
  const item = (more) => ({ object_attributes: { iid: 2, title: 'Go faster', url: 'https://lab.example/2', ...more } });
  const pushed = (ref, before, after, commits = []) => ({
    user: undefined,
    user_username: 'dana',
    ref,
    before,
    after,
    commits,
  });
  const pipeline = (status) => ({ object_attributes: { id: 31, ref: 'main', status } });

  test.each([
    [
      'push',
      { ...pushed('refs/heads/main', OLD, NEW, COMMITS), total_commits_count: 30 },
      'dana pushed 30 commits to main\nccccccc First\nbbbbbbb Second\n… and 28 earlier',
      `/-/compare/${OLD}...${NEW}`,
    ],
    ['tag_push', pushed('refs/tags/v1', ZEROS, NEW, COMMITS), 'dana created tag v1', `/-/commits/${NEW}`],
    ['push', pushed('refs/heads/old', OLD, ZEROS), 'dana deleted branch old', 'code old'],
    [
      'merge_request',
      item({ action: 'open', description: '# Why' }),
      'dana opened merge request !2 Go faster\nWhy',
      '/2 !2',
    ],
    ['merge_request', item({ action: 'update', oldrev: OLD }), 'dana pushed to merge request !2 Go faster', '/2 !2'],
    ['merge_request', item({ action: 'merge' }), 'dana merged merge request !2 Go faster', '/2 !2'],
    ['issue', item({ action: 'close' }), 'dana closed issue #2 Go faster', '/2 #2'],
    [
      'note',
      { ...item({ noteable_type: 'Issue', note: 'Yes' }), issue: { iid: 5, title: 'Slow' } },
      'dana commented on #5 Slow\nYes',
      '/2 #5',
    ],
    ['pipeline', pipeline('failed'), 'Pipeline #31 on main ❌ failed', '/-/pipelines/31'],
    [
      'build',
      { build_id: 9, build_name: 'lint', build_status: 'success', ref: 'main' },
      'Job lint on main ✅ passed',
      '/-/jobs/9',
    ],
    [
      'deployment',
      { environment: 'staging', status: 'running', deployable_url: 'https://lab.example/j' },
      'Deployment to staging running',
      '/j',
    ],
    [
      'release',
      { user: undefined, action: 'create', tag: 'v1', description: 'Notes', url: 'https://lab.example/v1' },
      'published release v1\nNotes',
      '/v1',
    ],
    ['wiki_page', item({ action: 'create' }), 'wiki page created: Go faster (dana)', '/2 wiki'],
  ])('%s %# says who did what, with a link', async (kind, body, text, style) => {
    const { event } = await deliver(kind, body);
    expect(event.text.text).toBe(`[o/r] ${text}`);
    expect(styles(event.text).join('\n')).toContain(style);
  });

  test('a wrong token is refused', async () => {
    expect((await deliver('issue', item(), { 'x-gitlab-token': 'wrong' })).status).toBe(401);
  });

  test('a retry keeps its id, and another event that the same action set off does not', async () => {
    const id = async (status, headers) => (await deliver('pipeline', pipeline(status), headers)).event.id;
    const headers = { 'x-gitlab-event-uuid': 'one' };
    expect(await id('failed', { ...headers, 'idempotency-key': 'key' })).toBe('key');
    expect(await id('failed', headers)).toBe(await id('failed', headers));
    expect(await id('failed', headers)).not.toBe(await id('running', headers));
  });

  test.each(['pipeline.failed', 'pipeline.failure', 'workflow_run.failure'])('%s picks failed runs', async (wanted) => {
    const posts = async (status) => Boolean((await deliver('pipeline', pipeline(status), {}, [wanted])).event);
    expect([await posts('failed'), await posts('success')]).toEqual([true, false]);
  });
});

describe.each(['gitea', 'forgejo'])('%s', (brand) => {
  function deliver(event, fields, { secret = SECRET, events = [], headers } = {}) {
    const body = JSON.stringify({ ...common, ...fields });
    const own = {
      event,
      delivery: 'one',
      signature: secret && createHmac('sha256', secret).update(body).digest('hex'),
    };
    const named = Object.entries(own).map(([name, value]) => [`x-${brand}-${name}`, value]);
    return openHook({ format: 'gitea', events })(body, { ...Object.fromEntries(named), ...headers }, 'hook');
  }
  const push = { ref: 'refs/heads/main', before: OLD, after: NEW, commits: COMMITS.toReversed(), total_commits: 2 };
  const review = { action: 'reviewed', pull_request: pull, review: { content: 'No tests' } };
  const run = {
    repository: common.repository,
    workflow_id: 'ci.yml',
    index_in_repo: 7,
    prettyref: 'main',
    status: 'failure',
  };

  test.each([
    ['push', push, 'dana pushed 2 commits to main\nccccccc First\nbbbbbbb Second', 'push'],
    [
      'pull_request',
      { action: 'synchronized', pull_request: pull },
      'dana pushed to pull request #2 Go faster',
      'pull_request',
    ],
    ['pull_request_rejected', review, 'dana asked for changes to #2 Go faster\nNo tests', 'pull_request_review'],
    ['pull_request_comment', review, 'dana reviewed #2 Go faster\nNo tests', 'pull_request_comment'],
    [
      'action_run_failure',
      { repository: undefined, run },
      'Workflow ci.yml #7 on main ❌ failed',
      'workflow_run.failure',
    ],
  ])('%s reads as on GitHub, under its delivery id', async (event, body, text, wanted) => {
    const answer = await deliver(event, body, { events: [wanted] });
    expect(answer).toMatchObject({ status: 202, shown: `[o/r] ${text}`, event: { id: 'one' } });
  });

  test('it needs the right signature, or else the secret in a header', async () => {
    const status = async (secret, headers) => (await deliver('push', push, { secret, headers })).status;
    const bearer = { authorization: `Bearer ${SECRET}` };
    expect([await status('wrong'), await status(''), await status('', bearer)]).toEqual([401, 401, 202]);
  });
});

test.each([
  [{ format: 'slack', events: ['push'] }, /^hooks.hook.events: .*no events/],
  [{ format: 'github', events: ['push', 'workflow run'] }, /^hooks.hook.events\[1\]: /],
])('%j is a mistake', async (hook, mistake) => {
  expect(await webhook.checkSettings(settingsOf(hook))).toMatch(mistake);
});

test('doctor points out a misspelt event, and lets a rare one be', async () => {
  const finding = async (...events) => (await webhook.diagnose(settingsOf({ format: 'github', events }), ['hook']))[0];
  expect(await finding('push', 'workflow_runs.failure')).toMatchObject({ fix: 'Did you mean "workflow_run"?' });
  expect(await finding('star', 'workflow_job', 'fork')).toMatchObject({ level: 'ok' });
});
