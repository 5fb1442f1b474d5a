import { isWire, parseWire } from 'saltbridge/protocol';
import { Peer } from './salty-peer.js';
import { postOnce } from './salty-post.js';

/** `ratchet chat` at commit 115e3a4, with the habits that it shows at the keyboard. It starts closed. */
export class GoClient extends Peer {
  #arrived = [];
  #savedPosition = 0;
  #running = false;
  #unsentAck;

  constructor(server, address, options) {
    super(server, address, { ...options, kind: 'go' });
  }

  /** What a terminal shows: no Markdown is rendered, and the line separator is dropped. */
  get screen() {
    return this.texts.map((text) => text.replaceAll('\n', ''));
  }

  /** Opens the chat with the bridge, and then reads the inbox from the position that was last saved. */
  async launch() {
    if (!this.session()) await this.offer();
    this.#running = true;
    for (const body of this.#arrived.slice(this.#savedPosition)) this.#read(body);
  }

  /** The position is saved only on a clean exit. */
  exit({ clean }) {
    this.#running = false;
    this.#unsentAck = undefined;
    if (clean) this.#savedPosition = this.#arrived.length;
  }

  /** `/chat ADDRESS`, which is when the Ack of an Offer that has arrived is posted. */
  async typeChat() {
    const ack = this.#unsentAck;
    this.#unsentAck = undefined;
    if (ack) await this.post(ack);
  }

  /** A line is shown as sent whatever the inbox answers, and is never posted again. */
  type(text) {
    return postOnce(this.server, this.server.bridge.address, this.encrypt(text));
  }

  receive(body) {
    this.#arrived.push(body);
    if (this.#running) this.#read(body);
  }

  /** Every Offer replaces the one session, or the client's own Offer, even if it has been answered before. */
  #read(body) {
    const message = isWire(body) && parseWire(body, this.identity);
    if (message.type !== 'offer') return super.receive(body);
    this.inbox.push(body);
    this.#unsentAck = this.answer(message);
  }
}
