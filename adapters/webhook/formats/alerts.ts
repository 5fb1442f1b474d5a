import { concat, lines, link, parseMarkdown, styled, truncate, type RichText } from 'saltbridge/adapter';
import { Payload } from '../payload.js';
import { Refusal } from '../refusal.js';
import { row, type Format } from './format.js';

/** More than fit in a body, if they are real. */
const MAX_ALERTS = 20_000;
const MAX_SHOWN = 10;
/** Shown beside a full list of firing alerts, since they may be all that is new. */
const MIN_RESOLVED = 3;
const MAX_ANNOTATIONS = 6;

/** The most urgent first. A severity that is not here ranks with the third row. */
const SEVERITIES = [
  ['critical', 'crit', 'fatal', 'emergency', 'disaster', 'page', 'p0', 'p1', 'sev0', 'sev1'],
  ['error', 'high', 'major', 'p2', 'sev2'],
  [],
  ['warning', 'warn', 'medium', 'average', 'minor', 'ticket', 'p3', 'sev3'],
  ['info', 'information', 'notice', 'low', 'debug', 'none', 'p4', 'p5', 'sev4', 'sev5'],
];

const LINKS = {
  Runbook: 'annotations.runbook_url',
  Dashboard: 'dashboardURL',
  Panel: 'panelURL',
  Source: 'generatorURL',
  Silence: 'silenceURL',
};

/** Alertmanager's webhook, and Grafana's, which adds a title, a message, links and values to the same shape. */
export const alerts: Format = {
  async read({ body, placeAlerts }) {
    const payload = Payload.parse(body);
    const all = payload.items('alerts', MAX_ALERTS);
    if (all.length === 0) return { text: withoutAlerts(payload) };
    const isResolved = (alert: Payload): boolean => (alert.text('status') || payload.text('status')) === 'resolved';
    const resolved = byUrgency(all.filter(isResolved));
    const firing = byUrgency(all.filter((alert) => !isResolved(alert)));
    const group = { key: payload.text('groupKey'), firing: firing.map(keyOf), resolved: resolved.map(keyOf) };
    const { id, answers, isNew } = await placeAlerts(group);
    const fresh = firing.filter((alert) => isNew(keyOf(alert)));
    const old = firing.filter((alert) => !isNew(keyOf(alert)));
    // A notification without news is a reminder, and says it all again.
    const isReminder = fresh.length + resolved.length === 0;
    const list = isReminder ? listOf(payload, old, [], []) : listOf(payload, fresh, old, resolved);
    // A reply opens with a quote of the old alert, which would push a new one down.
    return { id, answers: fresh.length > 0 ? undefined : answers, text: lines(ownWords(payload, all[0]!), list) };
  },
};

function listOf(payload: Payload, fresh: Payload[], old: Payload[], resolved: Payload[]): RichText {
  const firing = [
    ...fresh.slice(0, MAX_SHOWN).map(inFull),
    ...old.slice(0, Math.max(0, MAX_SHOWN - fresh.length)).map((alert) => inBrief('🔥', 'STILL FIRING', alert)),
  ];
  const ended = resolved.slice(0, Math.max(MIN_RESOLVED, MAX_SHOWN - firing.length));
  const hidden = Object.entries({
    firing: fresh.length + old.length - firing.length,
    resolved: resolved.length - ended.length,
    'left out by the sender': Number(payload.text('truncatedAlerts')),
  }).filter(([, count]) => count > 0);
  const total = hidden.reduce((sum, [, count]) => sum + count, 0);
  const more = `… and ${total} more (${hidden.map(([what, count]) => `${count} ${what}`).join(', ')})`;
  return lines(
    ...firing,
    ...ended.map((alert) => inBrief('✅', 'RESOLVED', alert)),
    total > 0 ? link(more, payload.text('externalURL')) : '',
  );
}

/** By severity, and then the latest first. */
function byUrgency(list: Payload[]): Payload[] {
  const ranked = list.map((alert) => {
    const severity = alert.text('labels.severity', 'labels.priority').toLowerCase();
    const rank = SEVERITIES.findIndex((names) => names.includes(severity));
    return { alert, rank: rank < 0 ? 2 : rank, start: Date.parse(alert.text('startsAt')) || 0 };
  });
  return ranked.sort((a, b) => a.rank - b.rank || b.start - a.start).map(({ alert }) => alert);
}

function keyOf(alert: Payload): string {
  return alert.text('fingerprint') || JSON.stringify(alert.pairs('labels').sort());
}

/** Grafana's older alerting sends only a title and a message. */
function withoutAlerts(payload: Payload): RichText {
  const [title, message] = [payload.text('title'), payload.text('message')];
  if (!title && !message) throw new Refusal(400, 'The body has no `alerts`. Check the format of the hook.');
  return lines(styled('bold', link(title, payload.text('ruleUrl'))), message);
}

/** Grafana's title and message, where the operator wrote them. Its default ones only repeat the alerts. */
function ownWords(payload: Payload, first: Payload): RichText {
  const [title, message] = [truncate(payload.text('title').trim(), 300), payload.text('message').trim()];
  const wordsOf = (text: string): string[] => text.split(/[\s()]+/).filter(Boolean);
  const labels = new Set(first.pairs('labels').flatMap(([, value]) => wordsOf(value)));
  const rest = title.replace(/^\[(?:FIRING:\d+(?:, RESOLVED:\d+)?|RESOLVED)\]/, '');
  const isDefaultTitle = rest !== title && wordsOf(rest).every((word) => labels.has(word) || word.endsWith('…'));
  const isDefaultMessage = /^\*\*(?:Firing|Resolved)\*\*\n/.test(message) && message.includes('\nLabels:\n');
  return lines(
    isDefaultTitle ? '' : styled('bold', title),
    isDefaultMessage ? '' : parseMarkdown(truncate(message, 4000)),
  );
}

function inFull(alert: Payload): RichText {
  const links = Object.entries(LINKS).map(([name, path]) => link(name, alert.text(path)));
  return lines(
    headline('🔥', 'FIRING', alert),
    ...annotations(alert)
      .slice(0, MAX_ANNOTATIONS)
      .map((text) => truncate(text, 800)),
    listed(alert.pairs('values').map(([name, value]) => [name, rounded(value)])),
    row(' · ', ...links.filter(({ spans }) => spans.length > 0)),
  );
}

function inBrief(emoji: string, status: string, alert: Payload): RichText {
  return lines(headline(emoji, status, alert), truncate(annotations(alert)[0] ?? '', 300));
}

/** The usual ones first and bare, then the others under their names. */
function annotations(alert: Payload): string[] {
  const usual = ['summary', 'description', 'message'];
  const others = alert
    .pairs('annotations')
    .filter(([key, value]) => !usual.includes(key) && !key.startsWith('__') && value.trim() !== '')
    .filter(([key, value]) => key !== 'runbook_url' || link(key, value).spans.length === 0)
    .map(([key, value]) => `${key}: ${value.trim()}`);
  return [...new Set(usual.map((key) => alert.text(`annotations.${key}`).trim()))].filter(Boolean).concat(others);
}

function headline(emoji: string, status: string, alert: Payload): RichText {
  const name = truncate(alert.text('labels.alertname') || 'Alert', 200);
  const labels = listed(alert.pairs('labels').filter(([key]) => key !== 'alertname' && !key.startsWith('__')));
  return concat(emoji, ' ', styled('bold', `${status}: ${name}`), labels && ` (${labels})`);
}

function listed(pairs: [string, string][]): string {
  return truncate(pairs.map(([key, value]) => `${key}=${value}`).join(', '), 400);
}

/** To four digits, but a whole number stays whole. */
function rounded(value: string): string {
  const number = Number(value);
  if (value === '' || !Number.isFinite(number)) return value;
  return String(Math.abs(number) >= 1000 ? Math.round(number) : Number(number.toPrecision(4)));
}
