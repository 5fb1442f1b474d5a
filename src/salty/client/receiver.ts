import { isDeepStrictEqual } from 'node:util';
import { domainOf } from '../../config/names.js';
import { isFailure } from '../../contract/failure.js';
import { equalBytes } from '../../protocol/bytes.js';
import { ProtocolError } from '../../protocol/errors.js';
import { formatKey } from '../../protocol/keys.js';
import { parseLines, type Line } from '../../protocol/lines.js';
import { isWire, parseWire, type Offer } from '../../protocol/ratchet/wire.js';
import { open } from '../../protocol/saltpack/signcryption.js';
import { digest } from '../inbox/envelopes.js';
import { pinnedKey, type Account } from './account.js';
import { remember, take, type Received, type State } from './state.js';

/** The way in. Methods throw `Failure` or `StoreError` while a server is away, and can then be called again. */
export class Receiver {
  constructor(private readonly account: Account) {}

  /** Stores one page of the inbox, for `open`. Resolves to whether there may be more. */
  async fetch(ring: () => void): Promise<boolean> {
    const { address, storage, network } = this.account;
    const before = (await storage.read()).position;
    const { position, fresh, more } = await network.read(address, before);
    if (more || !isDeepStrictEqual(position, before)) {
      await storage.change((state) => {
        state.position = position;
        for (const { hash, body } of fresh) if (remember(state.seen, hash)) state.fetched.push({ hash, body });
      });
    }
    if (!more) await network.listen(address, position, ring);
    return more;
  }

  /** Decrypts what has been fetched, for `show`. Resolves to notes on what could not be. */
  async open(): Promise<string[]> {
    const { storage } = this.account;
    const { fetched } = await storage.read();
    if (fetched.length === 0) return [];
    const objections = new Map<string, string | undefined>();
    for (const { hash, body } of fetched) objections.set(hash, await this.objectionTo(body));

    return storage.change((state) => {
      const notes = new Set<string>();
      let unreadable = 0;
      for (const { hash, body } of state.fetched.filter(({ hash }) => objections.has(hash))) {
        try {
          const objection = objections.get(hash);
          if (objection) notes.add(objection);
          for (const [index, { address, time, text }] of objection ? [] : this.read(state, body).entries()) {
            state.unshown.push({ id: `${hash}.${index}`, address, time, text });
          }
        } catch (error) {
          if (!(error instanceof ProtocolError)) throw error;
          if (error.code !== 'replayed') unreadable++;
        }
      }
      state.fetched = state.fetched.filter(({ hash }) => !objections.has(hash));
      return unreadable > 0 ? [...notes, `${unreadable} message(s) in the inbox could not be read.`] : [...notes];
    });
  }

  /** Messages are forgotten only once `display` has resolved. Resolves to whether there were any. */
  async show(display: (messages: Received[]) => Promise<void>): Promise<boolean> {
    const { storage } = this.account;
    const { unshown } = await storage.read();
    if (unshown.length === 0) return false;
    await display(unshown);
    const shown = new Set(unshown.map(({ id }) => id));
    await storage.change((state) => (state.unshown = state.unshown.filter(({ id }) => !shown.has(id))));
    return true;
  }

  /** Anybody can post to the inbox. Offers are taken from known peers, and from the domain of the rooms and ghosts. */
  private async objectionTo(body: Uint8Array): Promise<string | undefined> {
    const { to, storage, network } = this.account;
    // The peer may write in v1 before we have written to it.
    if (!isWire(body) && !(await storage.read()).pins[to]) await pinnedKey(this.account, to);
    const offered = this.asOffer(body);
    if (!offered) return undefined;
    const { address, identityKey } = offered;
    const passedOver = `An Offer in the name of ${address} was passed over`;
    const pinned = (await storage.read()).pins[address];
    if (pinned === formatKey(identityKey)) return undefined;
    if (!pinned && domainOf(address) !== domainOf(to)) return `${passedOver}: it is not on the domain of ${to}.`;
    network.doubt(address);
    try {
      if (!pinned && equalBytes(await pinnedKey(this.account, address), identityKey)) return undefined;
    } catch (error) {
      if (!isFailure(error) || error.outcome !== 'paused') throw error;
    }
    return `${passedOver}: it does not have the key that is known for that address.`;
  }

  private asOffer(body: Uint8Array): Offer | undefined {
    try {
      const message = parseWire(body, this.account.identity);
      return message.type === 'offer' ? message : undefined;
    } catch (error) {
      if (error instanceof ProtocolError) return undefined;
      throw error;
    }
  }

  /** A v1 message counts if a pinned key has signed it. Throws `ProtocolError`. */
  private read(state: State, body: Uint8Array): (Line & { address: string })[] {
    const { identity } = this.account;
    if (isWire(body)) return take(state, identity, parseWire(body, identity));
    const { sender, headerHash, plaintext } = open(body, { identity });
    const address = sender && Object.keys(state.pins).find((known) => state.pins[known] === formatKey(sender));
    if (!address) throw new ProtocolError('bad-key', 'The signer is not known.');
    return remember(state.accepted, digest(headerHash))
      ? parseLines(plaintext).map((line) => ({ ...line, address }))
      : [];
  }
}
