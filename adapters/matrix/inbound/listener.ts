import { Failure, type Source } from 'saltbridge/adapter';
import { isRefusal } from '../failures.js';
import { isAlias } from '../ids.js';
import { Batch, type Position } from './batch.js';
import { Joiner, type JoinerDeps } from './joiner.js';
import { Patience } from './patience.js';
import { Reader } from './reader.js';
import { sync } from './sync.js';

/** Longer than any request may stay silent. */
export const HEARTBEAT_MS = 150_000;
const ALIAS_TIMEOUT_MS = 10_000;

/** Follows the bot's `/sync`. An application service does so too, and so needs no address for pushed events. */
export class Listener {
  private readonly patience = new Patience();
  private readonly aliases = new Set<string>();

  constructor(private readonly deps: JoinerDeps) {}

  async listen(outer: Source): Promise<void> {
    const ended = new AbortController();
    const signal = AbortSignal.any([outer.signal, ended.signal]);
    try {
      await this.run({ ...outer, signal });
    } catch (error) {
      if (!outer.signal.aborted) throw error;
    } finally {
      ended.abort();
    }
  }

  private async run(source: Source): Promise<void> {
    const { client, context } = this.deps;
    const { signal } = source;
    await client.signIn(signal);
    const joiner = new Joiner(this.deps, source);
    await joiner.load();
    const deps = { ...this.deps, source, joiner, reader: new Reader(client, context, signal), patience: this.patience };
    const stored = await context.state.get<Position>('position');
    let position: Position = stored?.user === client.me ? stored : { user: client.me };

    for (let first = true; !signal.aborted; first = false) {
      const answer = await sync(client, position.since, !first, signal).catch((error: unknown) =>
        position.since && isRefusal(error, 400)
          ? this.startOver(position, source, error)
          : Promise.reject(error as Error),
      );
      source.alive();
      await this.locateAliases(source);
      position = await new Batch(deps, position, answer).store();
      if (!first) continue;
      source.connected();
      void joiner.run();
    }
  }

  /** A room's events can be placed only once its alias is known. The joiner reports one that cannot be found. */
  private async locateAliases(source: Source): Promise<void> {
    const { rooms, context } = this.deps;
    for (const chat of context.chats()) {
      if (this.aliases.has(chat) || !isAlias(chat)) continue;
      await rooms.locate(chat, AbortSignal.timeout(ALIAS_TIMEOUT_MS)).catch(() => {});
      this.aliases.add(chat);
      source.signal.throwIfAborted();
      source.alive();
    }
  }

  /** The position is given up only if the homeserver goes on refusing it, since the gap cannot be filled afterwards. */
  private async startOver({ user }: Position, source: Source, error: unknown): Promise<never> {
    if (this.patience.isOver('position', error)) {
      await source.accept([], { position: { user } });
      this.deps.context.warn('The homeserver has forgotten where the bridge was. Messages since then were missed.');
    }
    throw new Failure('retry', 'The homeserver does not accept the position of the last sync');
  }
}
