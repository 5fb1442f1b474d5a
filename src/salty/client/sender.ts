import { randomUUID } from 'node:crypto';
import { isFailure } from '../../contract/failure.js';
import { equalBytes } from '../../protocol/bytes.js';
import { formatLine } from '../../protocol/lines.js';
import { offer } from '../../protocol/ratchet/handshake.js';
import { formatSealed } from '../../protocol/ratchet/wire.js';
import { pinnedKey, type Account } from './account.js';
import { splitMessage } from './split-message.js';
import { encryptOn, idOf, sendingSession, type State, type Unsent } from './state.js';

/** Each further Offer waits four times as long. */
const OFFER_AGAIN_MS = 10_000;
const MAX_OFFERS = 4;
/** How many lines are encrypted in one commit. */
const BATCH = 50;

export interface Progress {
  sent: number;
  /** The texts that the inbox will never take. */
  refused: string[];
  /** Why the other lines cannot go yet. */
  waiting?: string;
}

/** The way out. Methods throw `Failure` or `StoreError` while a server is away, and can then be called again. */
export class Sender {
  constructor(private readonly account: Account) {}

  /** Stores what the user has typed, for `send`. */
  async queue(texts: string[]): Promise<void> {
    const { address, to, room, storage } = this.account;
    const parts = texts.flatMap((text) => splitMessage(text, address));
    const added = parts.map((text) => ({ id: randomUUID(), address: to, room, time: Date.now(), text }));
    await storage.change((state) => (state.unsent = [...state.unsent, ...added]));
  }

  async countUnsent(): Promise<number> {
    return this.unsentIn(await this.account.storage.read()).length;
  }

  /** Posts what is due, and offers a session if there is none. Throws `UserError` if the peer's key has changed. */
  async send(): Promise<Progress> {
    const { to, address, storage } = this.account;
    const key = await pinnedKey(this.account, to);
    await this.postHandshakes();
    const displaced = await this.account.displaced?.();
    if (displaced) return { sent: 0, refused: [], waiting: displaced };
    const state = await storage.read();
    const offers = state.offers.filter((open) => open.address === to && equalBytes(open.pending.peerKey, key));
    const age = Math.abs(Date.now() - (offers.at(-1)?.at ?? 0));
    const held = sendingSession(state, to, key);
    // The bridge may have moved to the session that we have offered, and would repeat itself if we wrote on another.
    const isOffering = age < OFFER_AGAIN_MS && (held?.at ?? 0) < offers.at(-1)!.at;
    if (held && !isOffering) return this.unsentIn(state).length > 0 ? this.postLines(key) : { sent: 0, refused: [] };

    if (!held && age >= OFFER_AGAIN_MS * 4 ** (offers.length - 1)) await this.offer(key);
    const waiting = offers.some(({ answeredInGo }) => answeredInGo)
      ? `${to} answers only in the \`go\` dialect, whose messages can be altered on the way. ` +
        `If it is a saltbridge, ask its operator to run: saltbridge peer reset ${address}`
      : `Waiting for ${to} to accept a session. What you type is kept until then.`;
    return { sent: 0, refused: [], waiting };
  }

  private unsentIn({ unsent }: State): Unsent[] {
    return unsent.filter(({ address, room }) => address === this.account.to && room === this.account.room);
  }

  private async offer(key: Uint8Array): Promise<void> {
    const { identity, address, to, storage } = this.account;
    const { pending, message } = offer(identity, address, key);
    await storage.change((state) => {
      state.offers = [...state.offers, { address: to, pending, at: Date.now() }].slice(-MAX_OFFERS);
      state.outbox.push({ address: to, body: formatSealed(message, key) });
    });
    await this.postHandshakes();
  }

  private async postHandshakes(): Promise<void> {
    const { to, storage, network } = this.account;
    for (const { address, body } of (await storage.read()).outbox) {
      try {
        await network.post(address, body);
      } catch (error) {
        if (address === to || !isFailure(error)) throw error;
        // Somebody else's inbox must not hold up the conversation.
        if (error.outcome !== 'paused') continue;
      }
      await storage.change((state) => (state.outbox = state.outbox.filter((other) => other.body !== body)));
    }
  }

  private async postLines(key: Uint8Array): Promise<Progress> {
    const { address: sender, to, storage, network } = this.account;
    const batch = await storage.change((state) => {
      const held = sendingSession(state, to, key);
      if (!held) return [];
      return this.unsentIn(state)
        .slice(0, BATCH)
        .map((line) => {
          const before = state.sessions.find((other) => idOf(other) === line.encrypted?.on);
          // When the peer may have lost the session, a possible repeat is better than a possible loss.
          if (!line.encrypted || !before || before.retired || !equalBytes(before.session.peerKey, key)) {
            line.encrypted = { body: encryptOn(held, formatLine({ ...line, sender })), on: idOf(held) };
          }
          return { id: line.id, text: line.text, ...line.encrypted };
        });
    });

    const done = new Set<string>();
    const refused: string[] = [];
    let lost: string | undefined;
    try {
      for (const { id, text, body, on } of batch) {
        const answer = await network.post(to, body);
        if (answer === 'wrong-session') lost = on;
        if (lost) break;
        done.add(id);
        if (answer !== 'refused') continue;
        // A later line may throw, and the user would not hear of this one.
        refused.push(text);
        break;
      }
    } finally {
      await storage.change((state) => {
        state.unsent = state.unsent.filter(({ id }) => !done.has(id));
        for (const held of state.sessions) if (idOf(held) === lost) held.retired = true;
      });
    }
    return { sent: done.size, refused };
  }
}
