// The page's style and script. They are inline, and its content security policy allows them by their hashes.

export const REFRESH_SECONDS = 5;

export const STYLE = `
:root {
  color-scheme: light dark;
  --page: #f5f6f8; --card: #fff; --line: #e3e6eb; --edge: #c3c9d3; --text: #1c2330; --quiet: #5f6b7c;
  --good: #1a7f4e; --warn: #a86400; --bad: #c0352b; --accepted: #2d5fb8; --delivered: #b3cdf2;
}
@media (prefers-color-scheme: dark) {
  :root {
    --page: #12151b; --card: #1a1f28; --line: #2b323e; --edge: #465063; --text: #e3e7ee; --quiet: #98a3b3;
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
tbody { border-top: 1px solid var(--line); }
th, td { padding: 6px 20px 6px 0; text-align: left; vertical-align: top; }
th { white-space: nowrap; }
th:first-child { width: 30%; }
:is(th, td):last-child { padding-right: 0; }
td { overflow: hidden; }
td[colspan] { padding-top: 0; }
small { display: block; color: var(--quiet); font-size: 12px; font-weight: 400; }

.buttons, .fields { display: flex; flex-wrap: wrap; gap: 6px 8px; align-items: end; }
section > .buttons, .fields { margin-top: 8px; }
button, input { padding: 3px 10px; border: 1px solid var(--edge); border-radius: 6px; color: inherit; font: inherit; }
button { background: var(--page); font-size: 13px; cursor: pointer; }
button:enabled:hover { border-color: var(--accepted); }
:disabled { opacity: 0.5; cursor: not-allowed; }
input { background: var(--card); }
.fields button { padding-block: 4px; }
label:not(.tick) { display: grid; flex: 1 1 180px; color: var(--quiet); font-size: 12px; }
label:not(.tick) input { min-width: 0; color: var(--text); font-size: 14px; }
.tick { padding: 4px 8px; }
main > .note { margin: 0 18px; }
#answer { position: fixed; inset: auto 10px 14px; max-width: 640px; margin: auto; padding: 10px 18px; border-radius: 10px; background: var(--tone); color: var(--card); }

@media (width > 720px) {
  .narrow:not(:last-child), .wide ~ .narrow { width: 1%; white-space: nowrap; }
}
@media (width <= 720px) {
  main { padding: 16px 10px; }
  h1 span { display: block; margin: 0; font-size: 15px; }
  dl { column-gap: 24px; }
  thead, td:empty { display: none; }
  table, tbody { display: block; }
  tbody { padding: 8px 0; }
  tr { display: flex; flex-wrap: wrap; gap: 2px 16px; }
  tr + tr { margin-top: 6px; }
  td { padding: 0; }
  td:first-child { flex-basis: 100%; font-weight: 600; }
  td:not(:first-child, :has(.dot))::before { content: attr(data-label) ' '; color: var(--quiet); }
  button { min-height: 40px; font-weight: 400; }
  label:not(.tick) input { min-height: 40px; font-size: 16px; }
}
`;

/** It refreshes without a reload, which keeps the reader's place and carries on after the daemon has been away. */
export const SCRIPT = `
// Not location.href, which fetch refuses when it has a password in it.
const here = location.origin + location.pathname;
const answer = document.getElementById('answer');
let pressing = false;
let fading;
// A page that came unlocked was opened with the configured token, which the browser sends by itself.
const locked = document.getElementById('locked') !== null;
const token = () => locked && localStorage.getItem('saltbridge-token');

// Unlike a cookie, this is not shown to servers on other ports of the same host.
function takeToken() {
  const given = /^#token=([\\w-]+)$/.exec(location.hash);
  if (!given) return;
  localStorage.setItem('saltbridge-token', given[1]);
  history.replaceState(null, '', here);
}
function request(url, options) {
  const headers = token() ? { authorization: 'Bearer ' + token() } : {};
  return fetch(url, { ...options, headers, signal: AbortSignal.timeout(20000) });
}
async function refresh(always) {
  const page = new DOMParser().parseFromString(await (await request(here)).text(), 'text/html');
  const main = page.querySelector('main');
  if (!main) throw new Error('not the status page');
  document.title = page.title;
  // Somebody may be copying the key, typing, or about to press a button that would move.
  const busy = !getSelection().isCollapsed || pressing || document.querySelector('input:focus, button:focus-visible');
  if (busy && !always) return;
  for (const input of main.querySelectorAll('input[id]')) {
    const old = document.getElementById(input.id);
    if (old) Object.assign(input, { value: old.value, checked: old.checked });
  }
  document.querySelector('main').replaceWith(main);
}
async function update(always) {
  document.getElementById('silent').hidden = await refresh(always).then(() => true, () => false);
}
async function submit(event) {
  event.preventDefault();
  const { target: form, submitter: button } = event;
  if (form.dataset.ask && !confirm(form.dataset.ask)) return;
  const body = new URLSearchParams(new FormData(form, button));
  button.disabled = true;
  const response = await request(new URL(form.getAttribute('action'), here), { method: 'POST', body }).catch(() => {});
  button.disabled = false;
  answer.textContent = response ? await response.text() : 'The daemon did not answer. It may have acted all the same.';
  answer.className = response?.ok ? 'good' : 'bad';
  answer.hidden = false;
  clearTimeout(fading);
  if (response?.ok) {
    form.reset();
    fading = setTimeout(() => (answer.hidden = true), 8000);
  }
  await update(true);
  setTimeout(update, 1000);
}
async function keepFresh() {
  takeToken();
  if (token()) await update(true);
  for (;;) {
    await new Promise((resolve) => setTimeout(resolve, ${REFRESH_SECONDS * 1000}));
    if (!document.hidden) await update();
  }
}
addEventListener('submit', submit);
addEventListener('hashchange', () => (takeToken(), update(true)));
for (const type of ['pointerdown', 'pointerup', 'pointercancel']) {
  addEventListener(type, () => (pressing = type === 'pointerdown'));
}
answer.addEventListener('click', () => getSelection().isCollapsed && (answer.hidden = true));
keepFresh();
`;
