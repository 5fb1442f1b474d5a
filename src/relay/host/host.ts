import { basename } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { UserError } from '../../config/user-error.js';
import type { Adapter, AdapterContext } from '../../contract/adapter.js';
import type { Adapters, Running } from './adapters.js';
import type { ConfiguredAdapter } from './load.js';
import { createContext, type HostDeps } from './context.js';
import { describeError, errorCode, framesOf } from '../../contract/failure.js';
import { recordHealth, type AdapterHealth } from './health.js';
import { Listener } from './listener.js';

type Deps = HostDeps & { adapters: Adapters };

/** Starts and stops the adapters. */
export class Host {
  constructor(private readonly deps: Deps) {}

  /** Adds an adapter that is part of the daemon itself. */
  async addBuiltIn(name: string, create: (context: AdapterContext) => Promise<Adapter>): Promise<void> {
    const controller = new AbortController();
    try {
      const adapter = await create(createContext(this.deps, name, controller.signal));
      this.run({ name, adapter, pace: true }, controller);
    } catch (error) {
      controller.abort();
      throw error;
    }
  }

  /** Starts, replaces and stops adapters to match the configuration. Those whose settings are the same carry on. */
  async configure(wanted: ConfiguredAdapter[]): Promise<void> {
    const outdated = [...this.deps.adapters.values()].filter(
      ({ configured }) => configured && !wanted.some((adapter) => isDeepStrictEqual(adapter, configured)),
    );
    for (const { name } of outdated) this.deps.adapters.delete(name);
    for (const configured of wanted.filter(({ name }) => !this.deps.adapters.has(name))) this.create(configured);
    await Promise.all(outdated.map((instance) => instance.stop()));
  }

  /** Shows an error that nothing caught in the status of the adapters whose code it came from. */
  blame(error: unknown): void {
    const frames = error instanceof Error ? framesOf(error) : [];
    for (const { name, configured } of this.deps.adapters.values()) {
      if (!configured || !frames.some((frame) => frame.includes(`/${basename(configured.type)}`))) continue;
      this.deps.notices.warn(
        name,
        `The adapter threw an error that it did not handle (${errorCode(error)}). The log says where.`,
      );
    }
  }

  async stop(): Promise<void> {
    await Promise.all([...this.deps.adapters.values()].map((instance) => instance.stop()));
  }

  private create(configured: ConfiguredAdapter): void {
    const { name, plugin, settings, pace } = configured;
    const controller = new AbortController();
    try {
      const adapter = plugin.create(settings, createContext(this.deps, name, controller.signal));
      if (typeof adapter?.send !== 'function' || !(adapter.capabilities?.textLimit > 0)) {
        throw new UserError('it needs a send function and capabilities.textLimit');
      }
      if (!adapter.listen) this.report(name, 'ready');
      this.run({ name, adapter, pace, configured }, controller);
    } catch (error) {
      controller.abort();
      const cause = error instanceof UserError ? error.message : errorCode(error);
      this.deps.log.error({ adapter: name, ...describeError(error) }, 'an adapter threw');
      this.deps.notices.warn(name, `The adapter could not be created (${cause}). Its messages are held.`);
      this.report(name, 'stopped');
    }
  }

  private report(name: string, state: AdapterHealth['state']): void {
    const tx = this.deps.store.begin();
    recordHealth(tx, name, { state });
    tx.commit().catch(() => {});
  }

  private run(instance: Omit<Running, 'stop' | 'listens'>, controller: AbortController): void {
    const { name, adapter } = instance;
    const listener = adapter.listen && new Listener(this.deps, name, adapter);
    const listening = listener?.run(controller.signal);
    const stop = async (): Promise<void> => {
      controller.abort();
      await listening;
    };
    this.deps.adapters.set(name, { ...instance, stop, listens: () => listener?.active ?? false });
  }
}
