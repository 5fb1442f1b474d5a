import { setImmediate, setTimeout as sleep } from 'node:timers/promises';
import { TelegramApiError } from 'node-telegram-bot-api';
import { Failure, errorCode, isFailure, type AdapterContext, type Source } from 'saltbridge/adapter';
import { collect, type Arrival, type Held } from './albums.js';
import type { Client } from '../client.js';
import { toFailure } from '../failures.js';
import type { MessageIds } from '../ids.js';
import { Inbound, UPDATE_KINDS, type Update } from './reader.js';
import type { Upgrades } from '../places.js';
import { keepUp } from './upkeep.js';

const LONG_POLL_SECONDS = 25;
const QUICK_RETRY_MS = [50, 200, 500];
/** One or two are normal when another daemon takes over. */
const CONFLICTS_BEFORE_WARNING = 3;

/** Stored in the same commit as each batch. */
interface Position {
  /** The `markOf` the last update that is stored. */
  mark?: string;
  held: Held[];
}

export async function listen(
  client: Client,
  upgrades: Upgrades,
  context: AdapterContext,
  source: Source,
): Promise<void> {
  const ended = new AbortController();
  const signal = AbortSignal.any([source.signal, ended.signal]);
  try {
    const me = await client.api.getMe(signal).catch((error: unknown) => Promise.reject(toFailure(error)));
    keepUp(client, me, upgrades, context, signal);
    await new Poll(client, new Inbound(me, client, upgrades, context), context, source).run();
  } catch (error) {
    if (!source.signal.aborted) throw error;
  } finally {
    ended.abort();
  }
}

class Poll {
  private conflicts = 0;

  constructor(
    private readonly client: Client,
    private readonly inbound: Inbound,
    private readonly context: AdapterContext,
    private readonly source: Source,
  ) {}

  /**
   * An offset confirms every update below it, and ids start over after an idle week or with another bot. So one is
   * sent only in the request that directly follows its batch. Any other request asks for all that is unconfirmed.
   */
  async run(): Promise<void> {
    let position = (await this.context.state.get<Position>('position')) ?? { held: [] };
    let updates = await this.fetch(undefined, 0);
    this.source.connected();
    while (!this.source.signal.aborted) {
      position = await this.store(updates, position);
      // Lets the deliveries that this has started go out ahead of the next poll.
      await setImmediate();
      const last = updates.at(-1);
      updates = await this.fetch(last && last.update_id + 1, position.held.length > 0 ? 1 : LONG_POLL_SECONDS);
    }
  }

  private async store(updates: Update[], before: Position): Promise<Position> {
    const { ids } = this.client;
    const fresh = updates.slice(updates.findIndex((update) => markOf(update, ids) === before.mark) + 1);
    const arrivals: Arrival[] = [];
    for (const update of fresh) arrivals.push(...(await this.read(update)));
    const { ready, held } = collect(before.held, arrivals, Date.now());
    const last = fresh.at(-1);
    const position = { mark: last ? markOf(last, ids) : before.mark, held };
    if (last || ready.length > 0) await this.source.accept(ready, { position });
    return position;
  }

  private async read(update: Update): Promise<Arrival[]> {
    try {
      return await this.inbound.read(update);
    } catch (error) {
      // The store is away, which is no fault of the update.
      if (isFailure(error)) throw error;
      this.context.log.warn({ update: update.update_id, cause: errorCode(error) }, 'skipped a malformed update');
      return [];
    }
  }

  private async fetch(offset: number | undefined, timeout: number): Promise<Update[]> {
    const { signal } = this.source;
    for (let attempt = 0; ; attempt++) {
      try {
        const request = { offset: attempt === 0 ? offset : undefined, timeout, allowed_updates: UPDATE_KINDS };
        return numbered(await this.client.api.getUpdates(request, signal));
      } catch (error) {
        const failure = toFailure(error);
        const pause = failure.retryAfterMs ?? QUICK_RETRY_MS[attempt];
        if (failure.outcome === 'paused' || pause === undefined) throw failure;
        if (error instanceof TelegramApiError && error.errorCode === 409) this.noteConflict();
        await sleep(pause, undefined, { signal });
      }
    }
  }

  private noteConflict(): void {
    if (++this.conflicts < CONFLICTS_BEFORE_WARNING) return;
    this.context.warn(
      "Another program is taking the Telegram bot's messages. Stop it, or give the bridge its own bot.",
    );
  }
}

/** An update without an id can be neither placed nor confirmed. The next good one confirms it too. */
function numbered(answer: Update[]): Update[] {
  const updates = answer.filter((update) => Number.isInteger(update?.update_id));
  if (updates.length === 0 && answer.length > 0) throw new Failure('retry', 'Telegram sent updates without ids');
  return updates;
}

/** Tells a repeat of an update from a later one that happens to have the same id. */
function markOf(update: Update, ids: MessageIds): string {
  const about =
    update.message ??
    update.channel_post ??
    update.edited_message ??
    update.edited_channel_post ??
    update.message_reaction;
  return `${update.update_id} ${ids.format(String(about?.chat?.id), about?.message_id ?? 0)} ${about?.date}`;
}
