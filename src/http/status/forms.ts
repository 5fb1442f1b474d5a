import type { Status } from '../../operate/status/status.js';
import type { Offer } from '../../operate/status/tables.js';
import { oneLine } from '../../operate/words.js';
import { html, type Html } from './html.js';

/** Relative, so that it works below a proxy's path. */
const TARGET = 'api/action';
const MAX_SUGGESTIONS = 100;

/** Buttons, each a form of its own. While the page is locked they show, and cannot be pressed. */
export function buttons(offers: Offer[], unlocked: boolean): Html {
  const forms = offers.map(({ label, action, args, question = '' }) => {
    const fields = args.map((arg) => html`<input type="hidden" name="arg" value="${arg}" />`);
    const button = html`<button name="action" value="${action}" ${unlocked ? '' : 'disabled'}>${label}</button>`;
    return html`<form method="post" action="${TARGET}" data-ask="${oneLine(question)}">${fields}${button}</form>`;
  });
  return html`<div class="buttons">${forms}</div>`;
}

export function linkForm({ rooms }: Status, unlocked: boolean): Html {
  const names = rooms.slice(0, MAX_SUGGESTIONS).map(({ name }) => html`<option value="${name}"></option>`);
  const disabled = unlocked ? '' : 'disabled';
  return html`<section aria-label="Link a chat">
    <h2>Link a chat</h2>
    <form method="post" action="${TARGET}" class="fields">
      <label>Room <input id="room" name="arg" list="rooms" required autocapitalize="none" ${disabled} /></label>
      <label>
        Chat
        <input id="chat" name="arg" required autocapitalize="none" placeholder="alice@example.org" ${disabled} />
      </label>
      <label class="tick"><input id="new" type="checkbox" name="arg" value="new" ${disabled} /> New room</label>
      <button name="action" value="room link" ${disabled}>Link</button>
      <button name="action" value="room unlink" ${disabled}>Unlink</button>
      <datalist id="rooms">${names}</datalist>
    </form>
    <p class="note">
      A chat is a Salty address, or what <code>!id</code> answers there. To link two chats without an id, send
      <code>!pair</code> in one of them.
    </p>
  </section>`;
}
