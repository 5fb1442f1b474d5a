import { setImmediate, setTimeout as sleep } from 'node:timers/promises';
import { TelegramApiError, type Api } from 'node-telegram-bot-api';
import { Failure, type AdapterContext, type Source } from 'saltbridge/adapter';
import { toFailure } from '../failures.js';
import { Intake } from './intake.js';
import { Reader, UPDATE_KINDS, type ReaderParts, type Update } from './reader.js';
import { keepUp } from './upkeep.js';

const LONG_POLL_SECONDS = 25;
/** Even a quiet bot gets an answer to every poll. */
export const HEARTBEAT_MS = 3 * LONG_POLL_SECONDS * 1000;
const QUICK_RETRY_MS = [50, 200, 500];
/** A longer wait is left to the core, which shows it in the status. */
const MAX_PAUSE_MS = 5000;
/** One or two are normal when another daemon takes over. */
const CONFLICTS_BEFORE_WARNING = 3;

export async function listen(parts: ReaderParts, source: Source): Promise<void> {
  const { client, places, context } = parts;
  const ended = new AbortController();
  const signal = AbortSignal.any([source.signal, ended.signal]);
  try {
    const me = await client.api.getMe(signal).catch((error: unknown) => Promise.reject(toFailure(error)));
    keepUp(client, me, places, context, signal);
    const intake = new Intake(new Reader(me, parts), client.ids, context, source);
    await intake.load();
    await new Poll(client.api, intake, context, source).run();
  } catch (error) {
    if (!source.signal.aborted) throw error;
  } finally {
    ended.abort();
  }
}

class Poll {
  private conflicts = 0;

  constructor(
    private readonly api: Api,
    private readonly intake: Intake,
    private readonly context: Pick<AdapterContext, 'warn'>,
    private readonly source: Source,
  ) {}

  /**
   * An offset confirms every update below it, and ids start over after an idle week or with another bot. So one is
   * sent only in the request that directly follows its batch. Any other request asks for all that is unconfirmed.
   */
  async run(): Promise<void> {
    let updates = await this.fetch(undefined, 0);
    this.source.connected();
    while (!this.source.signal.aborted) {
      this.source.alive();
      await this.intake.store(updates);
      // Lets the deliveries that this has started go out ahead of the next poll.
      await setImmediate();
      const last = updates.at(-1);
      updates = await this.fetch(last && last.update_id + 1, this.intake.isHolding ? 1 : LONG_POLL_SECONDS);
    }
  }

  private async fetch(offset: number | undefined, timeout: number): Promise<Update[]> {
    const { signal } = this.source;
    for (let attempt = 0; ; attempt++) {
      try {
        const request = { offset: attempt === 0 ? offset : undefined, timeout, allowed_updates: UPDATE_KINDS };
        return numbered(await this.api.getUpdates(request, signal));
      } catch (error) {
        const failure = toFailure(error);
        const pause = Math.max(failure.retryAfterMs ?? 0, QUICK_RETRY_MS[attempt] ?? Infinity);
        if (failure.outcome === 'paused' || pause > MAX_PAUSE_MS) throw failure;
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
