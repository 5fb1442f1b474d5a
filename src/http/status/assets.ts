// The page's style and script. They are inline, and its content security policy allows them by their hashes.

export const REFRESH_SECONDS = 5;

export const STYLE = `
:root {
  color-scheme: light dark;
  --page: #f5f6f8; --card: #fff; --line: #e3e6eb; --text: #1c2330; --quiet: #5f6b7c;
  --good: #1a7f4e; --warn: #a86400; --bad: #c0352b; --accepted: #2d5fb8; --delivered: #b3cdf2;
}
@media (prefers-color-scheme: dark) {
  :root {
    --page: #12151b; --card: #1a1f28; --line: #2b323e; --text: #e3e7ee; --quiet: #98a3b3;
    --good: #55c68c; --warn: #e6ad4c; --bad: #f4837a; --accepted: #9cc0fa; --delivered: #34507d;
  }
}
* { box-sizing: border-box; margin: 0; }
body { background: var(--page); color: var(--text); font: 14px/1.5 system-ui, sans-serif; overflow-wrap: anywhere; }
main { display: grid; grid-template-columns: minmax(0, 1fr); gap: 14px; max-width: 1040px; margin: auto; padding: 28px 20px; }
section { background: var(--card); border: 1px solid var(--line); border-radius: 10px; padding: 14px 18px; }
h1 { font-size: 22px; font-weight: 650; }
h2 { font-size: 15px; font-weight: 600; }
h1 span, h2 span { color: var(--quiet); font-weight: 400; margin-left: 4px; }
code { font: 12.5px ui-monospace, monospace; }
ul { padding: 6px 0 0 18px; list-style: none; }
header code, footer, th, dt, figcaption, .note { color: var(--quiet); }
footer, th, dt, figcaption { font-size: 12px; font-weight: 400; }
footer { text-align: center; }
.note { margin-top: 6px; }

.good { --tone: var(--good); } .warn { --tone: var(--warn); } .bad { --tone: var(--bad); } .quiet { --tone: var(--quiet); }
.accepted { --tone: var(--accepted); } .delivered { --tone: var(--delivered); }
.dot::before { content: ''; display: inline-block; width: 9px; height: 9px; margin-right: 9px; border-radius: 50%; background: var(--tone); }
#silent { position: sticky; top: 0; z-index: 1; padding: 10px 20px; background: var(--bad); color: var(--card); text-align: center; }

dl { display: flex; flex-wrap: wrap; gap: 6px 40px; margin: 8px 0; }
dd { font-size: 22px; font-weight: 600; }
svg { display: block; width: 100%; height: 84px; border-bottom: 1px solid var(--line); overflow: visible; }
rect { fill: var(--delivered); }
polyline { fill: none; stroke: var(--accepted); stroke-width: 1.5; stroke-linejoin: round; vector-effect: non-scaling-stroke; }
figcaption { display: flex; justify-content: space-between; margin-top: 4px; }

table { width: 100%; margin-top: 4px; border-collapse: collapse; font-variant-numeric: tabular-nums; }
th, td { padding: 6px 20px 6px 0; text-align: left; vertical-align: top; }
th { white-space: nowrap; }
th:first-child { width: 38%; }
:is(th, td):last-child { padding-right: 0; }
td { border-top: 1px solid var(--line); overflow: hidden; }
:is(th, td):not(:first-child, :last-child) { width: 1%; white-space: nowrap; }

@media (max-width: 720px) {
  main { padding: 16px 10px; }
  h1 span { display: block; margin: 0; font-size: 15px; }
  dl { column-gap: 24px; }
  thead, td:empty { display: none; }
  table, tbody { display: block; }
  tr { display: flex; flex-wrap: wrap; gap: 2px 16px; padding: 8px 0; border-top: 1px solid var(--line); }
  tbody tr td:nth-child(n) { width: auto; padding: 0; border: 0; white-space: normal; }
  td:first-child { flex-basis: 100%; font-weight: 600; }
  td:not(:first-child, :has(.dot))::before { content: attr(data-label) ' '; color: var(--quiet); }
}
`;

/** Unlike a reload, this keeps the reader's place, and carries on after the daemon has been away. */
export const SCRIPT = `
async function refresh() {
  // Not location.href, which fetch refuses when it has a password in it.
  const response = await fetch(location.origin + location.pathname, { signal: AbortSignal.timeout(20000) });
  const page = new DOMParser().parseFromString(await response.text(), 'text/html');
  const main = page.querySelector('main');
  if (!main) throw new Error('not the status page');
  document.title = page.title;
  // Somebody may be copying the key.
  if (getSelection().isCollapsed) document.querySelector('main').replaceWith(main);
}
async function keepFresh() {
  const silent = document.getElementById('silent');
  for (;;) {
    await new Promise((resolve) => setTimeout(resolve, ${REFRESH_SECONDS * 1000}));
    if (!document.hidden) silent.hidden = await refresh().then(() => true, () => false);
  }
}
keepFresh();
`;
