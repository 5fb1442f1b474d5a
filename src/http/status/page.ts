import { hash } from 'node:crypto';
import type { Route } from '../../contract/route.js';
import { StoreError } from '../../store/errors.js';
import { Html, html } from './html.js';
import type { ReadStatus, Status } from '../../operate/status/status.js';
import { REFRESH_SECONDS, SCRIPT, STYLE } from './assets.js';
import { chart } from './chart.js';
import { number, summarise, totals, type Summary } from '../../operate/status/summary.js';
import { oneLine, tablesOf, type Row, type Table } from '../../operate/status/tables.js';

const hashOf = (source: string): string => `'sha256-${hash('sha256', source, 'base64')}'`;

const HEADERS = {
  'content-type': 'text/html; charset=utf-8',
  'content-security-policy': [
    "default-src 'none'",
    `style-src ${hashOf(STYLE)}`,
    `script-src ${hashOf(SCRIPT)}`,
    "connect-src 'self'",
    'img-src data:',
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
  ].join('; '),
  'cache-control': 'no-store',
  'referrer-policy': 'no-referrer',
};

export function statusRoute(read: ReadStatus, address: string): Route {
  return {
    method: 'GET',
    prefix: '/',
    async handle({ path }) {
      if (path !== '') return undefined;
      try {
        return { status: 200, headers: HEADERS, body: statusPage(await read()) };
      } catch (error) {
        if (!(error instanceof StoreError)) throw error;
        return { status: 503, headers: HEADERS, body: outagePage(address, error) };
      }
    },
  };
}

function statusPage(status: Status): string {
  return page(status, summarise(status), [trafficSection(status), ...tablesOf(status).map(tableSection)]);
}

function outagePage(address: string, { message }: StoreError): string {
  const troubles = [`${message}.`, 'Nothing is accepted or delivered until it is back. Then the bridge carries on.'];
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

function tableSection({ title, total, columns, rows, note }: Table): Html {
  const grid = html`<table>
    <thead>
      <tr>
        ${columns.map((column) => html`<th>${column}</th>`)}
      </tr>
    </thead>
    <tbody>
      ${rows.map((row) => tableRow(columns, row))}
    </tbody>
  </table>`;
  return html`<section aria-label="${title}">
    <h2>${title} <span>${number(total)}</span></h2>
    ${rows.length > 0 ? grid : ''} ${note && html`<p class="note">${note}</p>`}
  </section>`;
}

function tableRow(columns: string[], { cells, tone = 'quiet' }: Row): Html {
  const filled = columns.map((column, index) => {
    const text = cells[index] ?? '';
    const content = column === 'State' ? html`<span class="dot ${tone}">${text}</span>` : text;
    return html`<td data-label="${column}">${content}</td>`;
  });
  return html`<tr>
    ${filled}
  </tr>`;
}
