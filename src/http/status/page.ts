import { hash } from 'node:crypto';
import type { Status } from '../../operate/status/status.js';
import { summarise, totals, type Summary } from '../../operate/status/summary.js';
import { tablesOf, type Row, type Table } from '../../operate/status/tables.js';
import { number, oneLine } from '../../operate/words.js';
import { REFRESH_SECONDS, SCRIPT, STYLE } from './assets.js';
import { chart } from './chart.js';
import { buttons, linkForm } from './forms.js';
import { Html, html } from './html.js';

const hashOf = (source: string): string => `'sha256-${hash('sha256', source, 'base64')}'`;

export const PAGE_HEADERS = {
  'content-type': 'text/html; charset=utf-8',
  'content-security-policy': [
    "default-src 'none'",
    `style-src ${hashOf(STYLE)}`,
    `script-src ${hashOf(SCRIPT)}`,
    "connect-src 'self'",
    'img-src data:',
    "base-uri 'none'",
    "form-action 'self'",
    "frame-ancestors 'none'",
  ].join('; '),
  'cache-control': 'no-store',
  // With `no-referrer`, the page's own forms would come from the origin `null`.
  'referrer-policy': 'same-origin',
};

/** The columns that hold sentences. The others are as narrow as they can be. */
const WIDE = ['Problem', 'Reason', 'Members', 'Cause', 'With', 'New key'];

const LOCKED = html`<p id="locked" class="note">
  To use the buttons, open the link that <code>saltbridge page</code> prints.
</p>`;

/** What is wrong comes first. `unlocked` says whether the reader has the admin token. */
export function statusPage(status: Status, unlocked: boolean): string {
  const tables = tablesOf(status);
  const sections = (troubled: boolean): Html[] =>
    tables.filter((table) => Boolean(table.trouble) === troubled).map((table) => tableSection(table, unlocked));
  const parts = [...sections(true), trafficSection(status), ...sections(false), linkForm(status, unlocked)];
  return page(status, summarise(status), unlocked ? parts : [LOCKED, ...parts]);
}

export function outagePage(address: string, cause: string): string {
  const troubles = [`${cause}.`, 'Nothing is accepted or delivered until it is back. Then the bridge carries on.'];
  return page({ address, time: new Date().toISOString() }, { tone: 'bad', headline: 'Redis is away', troubles }, []);
}

function page(about: Pick<Status, 'address' | 'key' | 'time'>, summary: Summary, sections: Html[]): string {
  const { address, key = '', time } = about;
  return html`<!doctype html>
    <html lang="en">
      <head>
        <meta charset="utf-8" />
        <meta name="viewport" content="width=device-width, initial-scale=1" />
        <title>${summary.tone === 'good' ? '' : '⚠ '}saltbridge · ${address}</title>
        <link rel="icon" href="data:," />
        <noscript><meta http-equiv="refresh" content="${REFRESH_SECONDS}" /></noscript>
        ${new Html(`<style>${STYLE}</style>`)}
      </head>
      <body>
        <p id="silent" role="alert" hidden>The daemon is not answering. This is the last that it said.</p>
        <main>
          <header>
            <h1>saltbridge <span>${address}</span></h1>
            <code>${key}</code>
          </header>
          ${summarySection(summary)} ${sections}
          <footer>As of ${time.slice(0, 10)} ${time.slice(11, 19)} UTC</footer>
        </main>
        <p id="answer" role="status" hidden></p>
        ${new Html(`<script>${SCRIPT}</script>`)}
      </body>
    </html>`.markup;
}

function summarySection({ tone, headline, troubles }: Summary): Html {
  const items = troubles.map((trouble) => html`<li>${withCode(oneLine(trouble))}</li>`);
  const list = html`<ul>
    ${items}
  </ul>`;
  return html`<section>
    <h2 class="dot ${tone}">${headline}</h2>
    ${items.length > 0 ? list : ''}
  </section>`;
}

function withCode(sentence: string): (Html | string)[] {
  return sentence.split(/`([^`]+)`/).map((part, index) => (index % 2 ? html`<code>${part}</code>` : part));
}

function trafficSection(status: Status): Html {
  const { accepted, delivered, waiting } = totals(status);
  const figure = (label: Html | string, value: string): Html =>
    html`<div>
      <dt>${label}</dt>
      <dd>${value}</dd>
    </div>`;
  const figures = [
    figure(html`<span class="dot accepted">Accepted</span>`, accepted),
    figure(html`<span class="dot delivered">Delivered</span>`, delivered),
    figure('Waiting now', waiting),
  ];
  return html`<section>
    <h2>Traffic <span>last hour</span></h2>
    <dl>${figures}</dl>
    ${chart(status.traffic)}
  </section>`;
}

function tableSection({ title, total, columns, rows, note, offers = [] }: Table, unlocked: boolean): Html {
  const grid = html`<table>
    <thead>
      <tr>
        ${columns.map((column) => html`<th>${column}</th>`)}
      </tr>
    </thead>
    ${rows.map((row) => tableRow(columns, row, unlocked))}
  </table>`;
  return html`<section aria-label="${title}">
    <h2>${title} <span>${number(total)}</span></h2>
    ${rows.length > 0 ? grid : ''} ${note && html`<p class="note">${note}</p>`}
    ${offers.length > 0 ? buttons(offers, unlocked) : ''}
  </section>`;
}

/** The buttons go in a line of their own, below the cells. */
function tableRow(columns: string[], { cells, title, tone = 'quiet', offers = [] }: Row, unlocked: boolean): Html {
  const filled = columns.map((column, index) => {
    const text = cells[index] ?? '';
    if (index === 0) return html`<td>${title ? html`${title} <small>${text}</small>` : text}</td>`;
    const content = column === 'State' ? html`<span class="dot ${tone}">${text}</span>` : withCode(text);
    return html`<td data-label="${column}" class="${WIDE.includes(column) ? 'wide' : 'narrow'}">${content}</td>`;
  });
  const actions = html`<tr>
    <td colspan="${columns.length}">${buttons(offers, unlocked)}</td>
  </tr>`;
  return html`<tbody>
    <tr>
      ${filled}
    </tr>
    ${offers.length > 0 ? actions : ''}
  </tbody>`;
}
