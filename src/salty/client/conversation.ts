import { UserError } from '../../config/user-error.js';
import { isFailure } from '../../contract/failure.js';
import { StoreError } from '../../store/errors.js';
import { excerpt, plain } from '../../text/rich-text.js';
import type { Account } from './account.js';
import { Receiver } from './receiver.js';
import { Sender } from './sender.js';
import type { Screen } from './terminal/screen.js';

const POLL_MS = 1000;
/** How long a trouble lasts before it is mentioned. */
const NOTICE_MS = 2000;
/** After piped input has ended: how long to wait for more answers, and how long at most. */
const QUIET_MS = 2000;
const LINGER_MS = 10_000;
/** After the input has ended: how long to go on without getting a line sent. */
const PATIENCE_MS = { piped: 20_000, interactive: 3000 };
/** So that a flooded inbox does not keep the user's lines from going out. */
const PAGES_A_ROUND = 20;

/** Moves messages between the screen and the network. */
export class Conversation {
  private readonly sender: Sender;
  private readonly receiver: Receiver;
  private storing = Promise.resolve();
  private wake = (): void => {};
  private heardAt = performance.now();
  private busyAt = performance.now();
  private refused = 0;
  private trouble?: { text: string; since: number; told?: string };

  constructor(
    private readonly account: Account,
    private readonly screen: Screen,
  ) {
    this.sender = new Sender(account);
    this.receiver = new Receiver(account);
  }

  /** Goes on until the user leaves or, once the input has ended, until all is sent and the answers have stopped. */
  async run(): Promise<void> {
    const { input } = this.screen;
    // At once, since a round may be waiting for a server. The next round reports a failure.
    input.on('change', () => void this.storeTyped().then(this.ring, this.ring));
    try {
      while (!input.left) {
        let timer: NodeJS.Timeout | undefined;
        const rung = new Promise<void>((resolve) => {
          this.wake = resolve;
          timer = setTimeout(resolve, POLL_MS);
        });
        await this.round();
        if (input.ended && (await this.isOver())) break;
        await rung;
        clearTimeout(timer);
      }
    } finally {
      await this.storeTyped().catch(() => {});
    }
    await this.reportUnsent();
  }

  private readonly ring = (): void => this.wake();

  private storeTyped(): Promise<void> {
    const { typed } = this.screen.input;
    const store = async (): Promise<void> => {
      const count = typed.length;
      if (count === 0) return;
      this.busyAt = performance.now();
      await this.sender.queue(typed.slice());
      typed.splice(0, count);
    };
    return (this.storing = this.storing.then(store, store));
  }

  /** The two inboxes may be on different servers, so each way goes on while the other is down. */
  private async round(): Promise<void> {
    if (!this.screen.input.ended) this.busyAt = performance.now();
    const troubles: (string | undefined)[] = [];
    for (const step of [() => this.storeTyped(), () => this.receive(), () => this.send()]) {
      try {
        troubles.push((await step()) ?? undefined);
      } catch (error) {
        if (!isFailure(error) && !(error instanceof StoreError)) throw error;
        const who = error instanceof StoreError ? "The bridge's store" : 'The server';
        troubles.push(`${who} does not answer as it should: ${error.message.replace(/\.$/, '')}. Trying again…`);
      }
    }
    this.mention(troubles.find(Boolean));
  }

  private async receive(): Promise<void> {
    const { receiver, screen, account } = this;
    const show = async (): Promise<void> => {
      for (const note of await receiver.open()) screen.note(note);
      if (await receiver.show((messages) => screen.show(messages, account.to))) this.heardAt = performance.now();
    };
    await show();
    for (let pages = 0; !screen.input.left && (await receiver.fetch(this.ring)); pages++) {
      await show();
      if (pages === PAGES_A_ROUND) return this.ring();
    }
  }

  /** Resolves to the reason why lines are held, if they are. */
  private async send(): Promise<string | undefined> {
    if (this.screen.input.left) return undefined;
    const { sent, refused, waiting } = await this.sender.send();
    for (const text of refused) this.screen.note(`${this.account.to} refused this message: ${excerpt(plain(text))}`);
    this.refused += refused.length;
    if (sent > 0) {
      this.busyAt = performance.now();
      this.ring();
    }
    return waiting;
  }

  /** Says each lasting trouble once, and when it is over. */
  private mention(text: string | undefined): void {
    if (text === undefined) {
      if (this.trouble?.told) this.screen.note('Connected.');
      if (this.trouble) this.heardAt = performance.now();
      this.trouble = undefined;
      return;
    }
    const trouble = (this.trouble = { since: performance.now(), ...this.trouble, text });
    if (trouble.told !== text && performance.now() - trouble.since > NOTICE_MS) this.screen.note((trouble.told = text));
  }

  private async isOver(): Promise<boolean> {
    const { interactive } = this.screen;
    const unsent = await this.countUnsent();
    const idleMs = performance.now() - this.busyAt;
    if (unsent > 0 || (this.trouble && !interactive)) {
      return idleMs > PATIENCE_MS[interactive ? 'interactive' : 'piped'];
    }
    return interactive || idleMs > LINGER_MS || Math.min(idleMs, performance.now() - this.heardAt) > QUIET_MS;
  }

  private async countUnsent(): Promise<number> {
    return this.screen.input.typed.length + (await this.sender.countUnsent().catch(() => 0));
  }

  /** A script has to be able to tell that its lines did not go. */
  private async reportUnsent(): Promise<void> {
    const { interactive, input } = this.screen;
    const lost = input.typed.length + this.refused;
    const kept = (await this.countUnsent()) - input.typed.length;
    const problems = [
      !interactive && !input.left && this.trouble && 'The other side does not answer.',
      lost > 0 && `${lost} message(s) were not sent.`,
      kept > 0 && `${kept} message(s) were not sent yet. They are kept, and go out when you next start this chat.`,
    ].filter(Boolean);
    if (problems.length === 0) return;
    if (!interactive) throw new UserError(problems.join(' '));
    this.screen.note(problems.join(' '));
  }
}
