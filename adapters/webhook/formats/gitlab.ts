import { hash } from 'node:crypto';
import type { RichText } from 'saltbridge/adapter';
import { Payload } from '../payload.js';
import { Refusal } from '../refusal.js';
import { activity, firstLine, MAX_MEGABYTES, notification, numbered, other, push, run, spaced } from './forge.js';
import { header, type Format } from './format.js';

const PAST_TENSES = new Map([
  ['open', 'opened'],
  ['close', 'closed'],
  ['reopen', 'reopened'],
  ['update', 'updated'],
  ['merge', 'merged'],
  ['create', 'created'],
  ['delete', 'deleted'],
]);

/** `approved` follows these once everybody who must has given theirs. */
const VERBS = new Map([
  ['approval', 'added an approval to'],
  ['unapproval', 'withdrew an approval of'],
]);

/** So that a hook's `events` can also use the words of GitLab's settings page, or GitHub's. */
const ALIASES = new Map([
  ['merge_request', ['pull_request']],
  ['issue', ['issues']],
  ['note', ['comment', 'issue_comment']],
  ['pipeline', ['workflow_run']],
  ['build', ['job']],
]);

/** By `object_kind`. Each gives what follows `[project]`. */
const EVENTS = new Map<string, (payload: Payload, who: string) => RichText>([
  ['push', pushed],
  ['tag_push', pushed],
  ['merge_request', (payload, who) => change(payload.get('object_attributes'), who, 'merge request', '!')],
  ['issue', (payload, who) => change(payload.get('object_attributes'), who, 'issue', '#')],
  ['note', comment],
  ['release', release],
  ['pipeline', pipeline],
  ['build', job],
  ['deployment', deployment],
]);

export const gitlab: Format = {
  events: [...EVENTS.keys(), ...[...ALIASES.values()].flat()],
  maxMegabytes: MAX_MEGABYTES,
  token: (headers) => Buffer.from(header(headers, 'x-gitlab-token') ?? '', 'latin1').toString(),
  deliveryId(headers, body) {
    // Before 17.4 there is only the event's id, which the events that one action sets off have in common.
    const event = header(headers, 'x-gitlab-event-uuid');
    return (
      header(headers, 'idempotency-key', 'webhook-id') ?? (event && `${event}:${hash('sha256', body, 'base64url')}`)
    );
  },
  read({ body }) {
    const payload = Payload.parse(body);
    const event = payload.text('object_kind', 'event_name');
    if (!/^\w{1,64}$/.test(event)) {
      throw new Refusal(400, 'The body has no `object_kind`. Check the format of the hook.');
    }
    const who = payload.text('user.username', 'user_username', 'user.name', 'user_name');
    const text = EVENTS.get(event)?.(payload, who) ?? unlisted(event, payload, who);
    const action = payload.text('object_attributes.action', 'action');
    const qualifiers = [action, past(action), payload.text('object_attributes.status', 'build_status', 'status')];
    const place = payload.text('project.path_with_namespace', 'project_name', 'path_with_namespace', 'group_path');
    return notification(place, text, [event, ...(ALIASES.get(event) ?? [])], qualifiers);
  },
};

function pushed(payload: Payload, who: string): RichText {
  const [before, after] = [payload.text('before'), payload.text('after')];
  const page = /^0*$/.test(before) ? `commits/${after}` : `compare/${before}...${after}`;
  return push(who, payload, projectPage(payload, page), Number(payload.text('total_commits_count')) || 0);
}

function change(item: Payload, who: string, noun: string, sign: string): RichText {
  const action = item.text('action') || 'update';
  const verb = action === 'update' && item.text('oldrev') ? 'pushed to' : (VERBS.get(action) ?? past(action));
  const body = action === 'open' ? item.text('description') : '';
  return activity(who, `${verb} ${noun}`, { name: nameOf(item, sign), url: item.text('url'), body });
}

function comment(payload: Payload, who: string): RichText {
  const note = payload.get('object_attributes');
  const name = new Map([
    ['MergeRequest', nameOf(payload.get('merge_request'), '!')],
    ['Issue', nameOf(payload.get('issue'), '#')],
    ['Commit', `commit ${note.text('commit_id').slice(0, 7)}`],
    ['Snippet', `snippet ${firstLine(payload.text('snippet.title'))}`],
  ]).get(note.text('noteable_type'));
  const verb = note.text('action') === 'update' ? 'edited a comment on' : 'commented on';
  return activity(who, verb, { name: name ?? 'a page', url: note.text('url'), body: note.text('note') });
}

function release(payload: Payload, who: string): RichText {
  const action = payload.text('action');
  return activity(who, `${action === 'create' ? 'published' : past(action)} release`, {
    name: firstLine(payload.text('name', 'tag')),
    url: payload.text('url'),
    body: action === 'create' ? payload.text('description') : '',
  });
}

function pipeline(payload: Payload): RichText {
  const item = payload.get('object_attributes');
  const name = `${firstLine(item.text('name'))} #${item.text('id')}`.trim();
  const url = item.text('url') || projectPage(payload, `pipelines/${item.text('id')}`);
  return run('Pipeline', { name, url }, item.text('ref'), item.text('status'));
}

function job(payload: Payload): RichText {
  const url = projectPage(payload, `jobs/${payload.text('build_id')}`);
  return run(
    'Job',
    { name: firstLine(payload.text('build_name')), url },
    payload.text('ref'),
    payload.text('build_status'),
  );
}

function deployment(payload: Payload): RichText {
  const subject = { name: firstLine(payload.text('environment')), url: payload.text('deployable_url', 'commit_url') };
  return run('Deployment to', subject, '', payload.text('status'));
}

function unlisted(event: string, payload: Payload, who: string): RichText {
  const item = payload.get('object_attributes');
  const subject = { name: item.text('title', 'name'), url: item.text('url') || payload.text('project.web_url') };
  return other(who, event, past(item.text('action')), subject);
}

function projectPage(payload: Payload, page: string): string {
  return `${payload.text('project.web_url', 'repository.homepage')}/-/${page}`;
}

function nameOf(item: Payload, sign: string): string {
  return numbered(sign + item.text('iid'), item.text('title'));
}

function past(action: string): string {
  return PAST_TENSES.get(action) ?? spaced(action);
}
