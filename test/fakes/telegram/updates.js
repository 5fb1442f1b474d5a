import { ApiError } from './rules.js';

const OPTIONAL = ['message_reaction', 'my_chat_member'];

/** A bot's queue of updates, and the one long poll that may wait on it. */
export class Updates {
  nextId = 1000;
  #queue = [];
  #head = 0;
  #waiter;
  /** Reactions come only on request, and the request is remembered. */
  #allowed = ['message', 'edited_message', 'channel_post', 'edited_channel_post', 'my_chat_member'];

  /** How many updates are not confirmed yet. */
  get pending() {
    return this.#queue.length - this.#head;
  }

  push(body) {
    if (OPTIONAL.some((kind) => kind in body && !this.#allowed.includes(kind))) return;
    this.#queue.push({ update_id: this.nextId++, ...body });
    this.#waiter?.resolve();
  }

  async poll({ offset, limit = 100, timeout = 0, allowed_updates }, response) {
    const conflict =
      'Conflict: terminated by other getUpdates request; make sure that only one bot instance is running';
    this.#waiter?.reject(new ApiError(409, conflict));
    this.#allowed = allowed_updates ?? this.#allowed;
    this.#confirm(offset);
    if (this.pending === 0 && timeout > 0) await this.#wait(Math.min(timeout, 50), response);
    return this.#queue.slice(this.#head, this.#head + Math.min(limit, 100));
  }

  #confirm(offset) {
    if (offset < 0) this.#head = Math.max(this.#head, this.#queue.length + offset);
    while (this.#queue[this.#head]?.update_id < offset) this.#head++;
    if (this.#head > this.pending) [this.#queue, this.#head] = [this.#queue.slice(this.#head), 0];
  }

  async #wait(seconds, response) {
    let waiter;
    const woken = new Promise((resolve, reject) => (waiter = this.#waiter = { resolve, reject }));
    const timer = setTimeout(waiter.resolve, seconds * 1000);
    response.once('close', waiter.resolve);
    try {
      await woken;
    } finally {
      clearTimeout(timer);
      if (this.#waiter === waiter) this.#waiter = undefined;
    }
  }
}
