import { hash } from 'node:crypto';
import { plain, type RichText } from 'saltbridge/adapter';
import { Payload } from '../payload.js';
import { Refusal } from '../refusal.js';
import { activity, firstLine, MAX_MEGABYTES, notification, numbered, other, push, run, spaced } from './forge.js';
import { header, type Format, type Notification } from './format.js';

/** For events whose own name says little. */
const NAMES = new Map([
  ['create', 'branch or tag created'],
  ['delete', 'branch or tag deleted'],
  ['gollum', 'wiki edited'],
  ['meta', 'webhook'],
  ['public', 'made public'],
]);

const VERBS = new Map([
  ['synchronize', 'pushed to'],
  ['synchronized', 'pushed to'],
  ['label_updated', 'changed the labels of'],
  ['label_cleared', 'removed the labels of'],
  ['ready_for_review', 'finished the draft of'],
  ['converted_to_draft', 'made a draft of'],
  ['review_requested', 'asked for a review of'],
  ['review_request_removed', 'withdrew a review request on'],
]);

const VERDICTS = new Map([
  ['approved', 'approved'],
  ['changes_requested', 'asked for changes to'],
]);

/** Each gives what follows `[repository]`. */
const EVENTS = new Map<string, (payload: Payload, who: string) => RichText>([
  [
    'push',
    (payload, who) =>
      push(who, payload, payload.text('compare', 'compare_url'), Number(payload.text('total_commits')) || 0),
  ],
  ['pull_request', (payload, who) => change(payload, who, 'pull request', payload.get('pull_request'))],
  ['issues', (payload, who) => change(payload, who, 'issue', payload.get('issue'))],
  ['issue_comment', (payload, who) => comment(payload, who, nameOf(payload.get('issue')))],
  ['pull_request_review_comment', (payload, who) => comment(payload, who, nameOf(payload.get('pull_request')))],
  ['discussion_comment', (payload, who) => comment(payload, who, nameOf(payload.get('discussion')))],
  [
    'commit_comment',
    (payload, who) => comment(payload, who, `commit ${payload.text('comment.commit_id').slice(0, 7)}`),
  ],
  ['pull_request_review', review],
  ['release', release],
  ['workflow_run', workflowRun],
  ['ping', () => plain('GitHub reached this hook')],
]);

export const github: Format = {
  events: [...EVENTS.keys()],
  maxMegabytes: MAX_MEGABYTES,
  signature: (headers) => headers['x-hub-signature-256']?.toString(),
  read({ body, headers }) {
    const event = header(headers, 'x-github-event') ?? '';
    if (!/^\w{1,64}$/.test(event)) throw new Refusal(400, 'The header X-GitHub-Event must name the event.');
    return describe(event, Payload.parse(body));
  },
};

/** `aliases` are further names by which a hook's `events` may pick it. */
export function describe(event: string, payload: Payload, aliases: string[] = []): Notification {
  const who = payload.text('sender.login', 'sender.username', 'pusher.name', 'pusher.login');
  const text = EVENTS.get(event)?.(payload, who) ?? unlisted(event, payload, who);
  const action = payload.text('action');
  const qualifiers = [
    action,
    payload.text(`${event}.conclusion`, 'deployment_status.state', 'review.state', 'state'),
    action === 'closed' && payload.flag('pull_request.merged') ? 'merged' : '',
  ];
  const place = payload.text('repository.full_name', 'organization.login');
  const described = notification(place, text, [event, ...aliases], qualifiers);
  if (event !== 'release' || !isPublication(payload)) return described;
  const identity = [place, ...['id', 'tag_name', 'prerelease'].map((key) => payload.text(`release.${key}`))];
  return { ...described, id: `release:${hash('sha256', JSON.stringify(identity), 'base64url')}` };
}

function change(payload: Payload, who: string, noun: string, item: Payload): RichText {
  const action = payload.text('action');
  const verb = action === 'closed' && item.flag('merged') ? 'merged' : (VERBS.get(action) ?? spaced(action));
  const draft = action === 'opened' && item.flag('draft') ? 'draft ' : '';
  const subject = {
    name: nameOf(item),
    url: item.text('html_url'),
    body: action === 'opened' ? item.text('body') : '',
  };
  const detail = payload.text('label.name', 'assignee.login', 'requested_reviewer.login', 'requested_team.name');
  return activity(who, `${verb} ${draft}${noun}`, subject, detail);
}

function comment(payload: Payload, who: string, name: string): RichText {
  const action = payload.text('action');
  const body = action === 'deleted' ? '' : payload.text('comment.body');
  const verb = action === 'created' ? 'commented on' : `${action} a comment on`;
  return activity(who, verb, { name, url: payload.text('comment.html_url'), body });
}

function review(payload: Payload, who: string): RichText {
  const action = payload.text('action');
  const verdict = VERDICTS.get(payload.text('review.state')) ?? 'reviewed';
  return activity(who, action === 'submitted' ? verdict : `${action} a review of`, {
    name: nameOf(payload.get('pull_request')),
    url: payload.text('review.html_url', 'pull_request.html_url'),
    body: payload.text('review.body'),
  });
}

/** GitHub tells of one publication under three actions, in any order. They read the same, and share an id. */
function isPublication(payload: Payload): boolean {
  const action = payload.text('action');
  return ['created', 'published', 'released', 'prereleased'].includes(action) && !payload.flag('release.draft');
}

function release(payload: Payload, who: string): RichText {
  const published = isPublication(payload);
  const noun = payload.flag('release.prerelease') ? 'pre-release' : 'release';
  const draft = payload.flag('release.draft') ? 'draft ' : '';
  return activity(who, `${published ? 'published' : payload.text('action')} ${draft}${noun}`, {
    name: firstLine(payload.text('release.name', 'release.tag_name')),
    url: payload.text('release.html_url'),
    body: published ? payload.text('release.body') : '',
  });
}

function workflowRun(payload: Payload): RichText {
  const item = payload.get('workflow_run');
  const title = firstLine(payload.text('workflow_run.name', 'workflow.name', 'workflow_run.display_title'));
  const subject = { name: `${title} #${item.text('run_number')}`.trim(), url: item.text('html_url') };
  return run('Workflow', subject, item.text('head_branch'), item.text('conclusion') || payload.text('action'));
}

/** Most events describe their subject in a field that is named like the event. */
function unlisted(event: string, payload: Payload, who: string): RichText {
  const item = payload.get(event);
  const subject = {
    name:
      item.text('title', 'name', 'login', 'summary') ||
      payload.text('ref', 'context', 'page', 'alert.security_advisory.summary', 'alert.rule.description'),
    url: item.text('html_url') || payload.text('alert.html_url', 'target_url', 'repository.html_url'),
  };
  const outcome = payload.text(`${event}.conclusion`, 'deployment_status.state');
  return other(who, NAMES.get(event) ?? event, payload.text('action', 'state'), subject, outcome);
}

function nameOf(item: Payload): string {
  return numbered(`#${item.text('number')}`, item.text('title'));
}
