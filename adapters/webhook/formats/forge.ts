// How the events of GitHub, GitLab and Gitea read. Each of those formats only finds the facts in its own bodies.
import { concat, lines, link, parseMarkdownDocument, slice, styled, truncate, type RichText } from 'saltbridge/adapter';
import type { Payload } from '../payload.js';
import { replace, row, trim, withEmoji, type Notification } from './format.js';

/** A push lists every file of every commit. */
export const MAX_MEGABYTES = 5;

const MAX_COMMITS = 5;
const MAX_QUOTE = 300;
/** A description's template may put this much of comments before its first word. */
const MAX_MARKDOWN = 10_000;
const NO_COMMIT = /^0+$/;

const OUTCOMES = new Map([
  ['success', '✅ passed'],
  ['recovered', '✅ passed again'],
  ['failure', '❌ failed'],
  ['failed', '❌ failed'],
  ['error', '❌ failed'],
  ['startup_failure', '❌ failed to start'],
  ['timed_out', '❌ timed out'],
]);

/** An issue, a pull request, a release or the like. */
export interface Subject {
  name: string;
  url: string;
  /** Markdown, when its start is to be quoted. */
  body?: string;
}

/** `qualifiers` are the event's actions and outcomes. Every way of failing is a `failure` too. */
export function notification(place: string, text: RichText, events: string[], qualifiers: string[]): Notification {
  const failed = qualifiers.some((outcome) => OUTCOMES.get(outcome)?.startsWith('❌'));
  const all = [...qualifiers, ...(failed ? ['failure', 'failed'] : [])].filter(Boolean);
  return {
    text: words(place && `[${place}]`, text),
    events: events.flatMap((event) => [event, ...all.map((qualifier) => `${event}.${qualifier}`.toLowerCase())]),
  };
}

/** The three agree on `ref`, `before`, `after` and `commits`. `total` counts the commits that were left out too. */
export function push(who: string, payload: Payload, url: string, total: number): RichText {
  const [ref, after] = [payload.text('ref'), payload.text('after')];
  const kind = ref.startsWith('refs/tags/') ? 'tag' : 'branch';
  const name = styled('code', ref.replace(/^refs\/(?:heads|tags)\//, ''));
  const commits = payload.list('commits');
  const created = payload.flag('created') || NO_COMMIT.test(payload.text('before'));
  if (payload.flag('deleted') || NO_COMMIT.test(after)) return words(who, 'deleted', kind, name);
  if (created && (commits.length === 0 || kind === 'tag')) return words(who, 'created', kind, link(name, url));
  // Gitea lists the newest first.
  if (commits[0]?.text('id') === after) commits.reverse();
  const shown = commits.slice(-MAX_COMMITS);
  const count = Math.max(total, commits.length);
  const verb = payload.flag('forced') ? 'force-pushed' : 'pushed';
  return lines(
    words(who, verb, link(`${count} ${count === 1 ? 'commit' : 'commits'}`, url), 'to', name),
    ...shown.map((commit) => words(styled('code', commit.text('id').slice(0, 7)), firstLine(commit.text('message')))),
    count > shown.length ? `… and ${count - shown.length} earlier` : '',
  );
}

/** `dana opened pull request #2 Title (detail)`, above a quote of the body. */
export function activity(who: string, did: string, { name, url, body = '' }: Subject, detail = ''): RichText {
  return lines(words(who, did, link(name, url), detail && `(${detail})`), quote(body));
}

/** `Workflow CI #7 on main ❌ failed`. */
export function run(noun: string, { name, url }: Subject, branch: string, outcome: string): RichText {
  return words(noun, link(name, url), branch && 'on', styled('code', branch), OUTCOMES.get(outcome) ?? spaced(outcome));
}

/** For any event that has no wording of its own. */
export function other(who: string, event: string, action: string, { name, url }: Subject, outcome = ''): RichText {
  const what = words(link(spaced(event), url), spaced(action));
  return concat(what, name && `: ${firstLine(name)}`, outcome && `, ${spaced(outcome)}`, who && ` (${who})`);
}

export function numbered(number: string, title: string): string {
  return `${number} ${firstLine(title)}`.trim();
}

export function firstLine(text: string): string {
  return truncate(text.trim().split('\n', 1).join('').trimEnd(), 120);
}

export function spaced(name: string): string {
  return name.replaceAll('_', ' ');
}

function quote(markdown: string): RichText {
  const { text, spans } = withEmoji(parseMarkdownDocument(markdown.slice(0, MAX_MARKDOWN)));
  const inline = { text, spans: spans.filter(({ style }) => style !== 'quote' && style !== 'pre') };
  const compact = replace(inline, /(?<!\s)\s+/g, (space) => (space.includes('\n') ? '\n' : ' '));
  const trimmed = trim(compact);
  if (trimmed.text.length <= MAX_QUOTE) return styled('quote', trimmed);
  return styled('quote', concat(slice(trimmed, 0, truncate(trimmed.text, MAX_QUOTE).length - 1), '…'));
}

function words(...pieces: (RichText | string)[]): RichText {
  return row(' ', ...pieces);
}
