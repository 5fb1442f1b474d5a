import { concat, lines, link, styled, truncate, type RichText } from 'saltbridge/adapter';
import { Payload } from '../payload.js';
import { Refusal } from '../refusal.js';
import { row, type Format } from './format.js';

const MAX_SHOWN = 10;

const LINKS = {
  Runbook: 'annotations.runbook_url',
  Dashboard: 'dashboardURL',
  Panel: 'panelURL',
  Source: 'generatorURL',
  Silence: 'silenceURL',
};

/** Alertmanager's webhook, and Grafana's, which adds links and values to the same shape. */
export const alerts: Format = (body) => {
  const payload = Payload.parse(body);
  const all = payload.list('alerts');
  if (all.length === 0) return { text: withoutAlerts(payload) };
  const isResolved = (alert: Payload): boolean => (alert.text('status') || payload.text('status')) === 'resolved';
  const resolved = all.filter(isResolved);
  const firing = all.filter((alert) => !isResolved(alert));
  const hidden = Math.max(0, all.length - MAX_SHOWN) + (Number(payload.text('truncatedAlerts')) || 0);
  const more = `… and ${hidden} more (${firing.length} firing and ${resolved.length} resolved were sent)`;
  return {
    text: lines(
      ...all.slice(0, MAX_SHOWN).map((alert) => (isResolved(alert) ? renderResolved(alert) : renderFiring(alert))),
      hidden > 0 ? link(more, payload.text('externalURL')) : '',
    ),
    alerts: { key: payload.text('groupKey'), firing: firing.map(keyOf), resolved: resolved.map(keyOf) },
  };
};

/** Grafana's older alerting sends only a title and a message. */
function withoutAlerts(payload: Payload): RichText {
  const title = payload.text('title');
  if (!title) throw new Refusal(400, 'The body has no `alerts`. Check the format of the hook.');
  return lines(styled('bold', link(title, payload.text('ruleUrl'))), payload.text('message'));
}

function keyOf(alert: Payload): string {
  return alert.text('fingerprint') || JSON.stringify(alert.pairs('labels').sort());
}

function renderFiring(alert: Payload): RichText {
  const summary = alert.text('annotations.summary').trim();
  const description = alert.text('annotations.description', 'annotations.message').trim();
  const links = Object.entries(LINKS).map(([name, path]) => link(name, alert.text(path)));
  return lines(
    headline('🔥', 'FIRING', alert),
    truncate(summary, 300),
    description === summary ? '' : truncate(description, 1000),
    listed(alert.pairs('values')),
    row(' · ', ...links.filter(({ spans }) => spans.length > 0)),
  );
}

function renderResolved(alert: Payload): RichText {
  return lines(headline('✅', 'RESOLVED', alert), truncate(alert.text('annotations.summary').trim(), 300));
}

function headline(emoji: string, status: string, alert: Payload): RichText {
  const name = truncate(alert.text('labels.alertname') || 'Alert', 200);
  const labels = listed(alert.pairs('labels').filter(([key]) => key !== 'alertname' && !key.startsWith('__')));
  return concat(emoji, ' ', styled('bold', `${status}: ${name}`), labels && ` (${labels})`);
}

function listed(pairs: [string, string][]): string {
  return truncate(pairs.map(([key, value]) => `${key}=${value}`).join(', '), 400);
}
