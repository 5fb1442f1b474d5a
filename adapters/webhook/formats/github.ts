import { concat, lines, link, plain, styled, truncate, type RichText } from 'saltbridge/adapter';
import { Payload } from '../payload.js';
import { Refusal } from '../refusal.js';
import { row, type Format } from './format.js';

const MAX_COMMITS = 5;

const CONCLUSIONS = new Map([
  ['success', '✅ passed'],
  ['failure', '❌ failed'],
  ['startup_failure', '❌ failed to start'],
  ['timed_out', '❌ timed out'],
]);

/** For events whose own name says little. */
const NAMES = new Map([
  ['create', 'branch or tag created'],
  ['delete', 'branch or tag deleted'],
  ['gollum', 'wiki edited'],
  ['meta', 'webhook'],
  ['public', 'made public'],
]);

/** Each gives what follows `[repository]`. */
const EVENTS = new Map<string, (payload: Payload) => RichText>([
  ['push', push],
  ['pull_request', (payload) => change(payload, 'pull request', payload.get('pull_request'))],
  ['issues', (payload) => change(payload, 'issue', payload.get('issue'))],
  ['issue_comment', (payload) => comment(payload, numbered(payload.get('issue')))],
  ['pull_request_review_comment', (payload) => comment(payload, numbered(payload.get('pull_request')))],
  ['discussion_comment', (payload) => comment(payload, numbered(payload.get('discussion')))],
  ['commit_comment', (payload) => comment(payload, `commit ${payload.text('comment.commit_id').slice(0, 7)}`)],
  ['pull_request_review', review],
  ['release', release],
  ['workflow_run', workflowRun],
  ['ping', () => plain('GitHub reached this hook')],
]);

export const github: Format = (body, headers) => {
  const event = String(headers['x-github-event'] ?? '');
  if (!/^\w{1,64}$/.test(event)) throw new Refusal(400, 'The header X-GitHub-Event must name the event.');
  const payload = Payload.parse(body);
  const place = payload.text('repository.full_name', 'organization.login');
  return { text: words(place && `[${place}]`, EVENTS.get(event)?.(payload) ?? other(event, payload)) };
};

function push(payload: Payload): RichText {
  const [who, ref] = [payload.text('sender.login', 'pusher.name'), payload.text('ref')];
  const kind = ref.startsWith('refs/tags/') ? 'tag' : 'branch';
  const name = styled('code', ref.replace(/^refs\/(heads|tags)\//, ''));
  const commits = payload.list('commits');
  const compare = payload.text('compare');
  if (payload.flag('deleted')) return words(who, 'deleted', kind, name);
  if (payload.flag('created') && commits.length === 0) return words(who, 'created', kind, link(name, compare));
  const verb = payload.flag('forced') ? 'force-pushed' : 'pushed';
  return lines(
    words(who, verb, link(`${commits.length} ${commits.length === 1 ? 'commit' : 'commits'}`, compare), 'to', name),
    ...commits
      .slice(-MAX_COMMITS)
      .map((commit) => words(styled('code', commit.text('id').slice(0, 7)), firstLine(commit.text('message')))),
    commits.length > MAX_COMMITS ? `… and ${commits.length - MAX_COMMITS} earlier` : '',
  );
}

function change(payload: Payload, noun: string, item: Payload): RichText {
  const action = payload.text('action');
  const target = words(noun, link(numbered(item), item.text('html_url')));
  const detail = payload.text('label.name', 'assignee.login', 'requested_reviewer.login', 'requested_team.name');
  const verb = new Map([
    ['closed', item.flag('merged') ? 'merged' : 'closed'],
    ['synchronize', 'pushed to'],
    ['ready_for_review', 'finished the draft of'],
    ['converted_to_draft', 'made a draft of'],
    ['review_requested', 'asked for a review of'],
    ['review_request_removed', 'withdrew a review request on'],
  ]).get(action);
  return lines(
    words(payload.text('sender.login'), verb ?? spaced(action), target, detail && `(${detail})`),
    action === 'opened' ? quote(item.text('body')) : '',
  );
}

function comment(payload: Payload, subject: string): RichText {
  const action = payload.text('action');
  const verb = action === 'created' ? 'commented on' : `${action} a comment on`;
  return lines(
    words(payload.text('sender.login'), verb, link(subject, payload.text('comment.html_url'))),
    action === 'deleted' ? '' : quote(payload.text('comment.body')),
  );
}

function review(payload: Payload): RichText {
  const [action, state] = [payload.text('action'), payload.text('review.state')];
  const verdict =
    state === 'approved' ? 'approved' : state === 'changes_requested' ? 'asked for changes to' : 'reviewed';
  const verb = action === 'submitted' ? verdict : `${action} a review of`;
  const subject = link(numbered(payload.get('pull_request')), payload.text('review.html_url'));
  return lines(words(payload.text('sender.login'), verb, subject), quote(payload.text('review.body')));
}

function release(payload: Payload): RichText {
  const action = payload.text('action');
  const name = link(firstLine(payload.text('release.name', 'release.tag_name')), payload.text('release.html_url'));
  return lines(
    words(payload.text('sender.login'), action, payload.flag('release.prerelease') ? 'pre-release' : 'release', name),
    action === 'published' ? quote(payload.text('release.body')) : '',
  );
}

function workflowRun(payload: Payload): RichText {
  const run = payload.get('workflow_run');
  const name = words(firstLine(payload.text('workflow_run.name', 'workflow.name')), `#${run.text('run_number')}`);
  const state = run.text('conclusion') || payload.text('action');
  const branch = styled('code', run.text('head_branch'));
  return words(
    'Workflow',
    link(name, run.text('html_url')),
    branch.text && 'on',
    branch,
    CONCLUSIONS.get(state) ?? spaced(state),
  );
}

/** Most events describe their subject in a field that is named like the event. */
function other(event: string, payload: Payload): RichText {
  const subject = payload.get(event);
  const name = firstLine(subject.text('title', 'name', 'login', 'summary') || payload.text('ref', 'context'));
  const url = subject.text('html_url') || payload.text('alert.html_url', 'target_url', 'repository.html_url');
  const what = words(link(NAMES.get(event) ?? spaced(event), url), spaced(payload.text('action', 'state')));
  const outcome = spaced(payload.text(`${event}.conclusion`, 'deployment_status.state'));
  const who = payload.text('sender.login');
  return concat(what, name && `: ${name}`, outcome && `, ${outcome}`, who && ` (${who})`);
}

function numbered(item: Payload): string {
  return `#${item.text('number')} ${firstLine(item.text('title'))}`;
}

/** Issue templates leave their instructions behind as HTML comments. */
function quote(body: string): RichText {
  const shown = body.replace(/<!--[^]*?(-->|$)/g, '').replace(/\s+/g, ' ');
  return styled('quote', truncate(shown.trim(), 300));
}

function firstLine(text: string): string {
  return truncate(text.trim().split('\n', 1).join(''), 120);
}

function spaced(name: string): string {
  return name.replaceAll('_', ' ');
}

function words(...pieces: (RichText | string)[]): RichText {
  return row(' ', ...pieces);
}
