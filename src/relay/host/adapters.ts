import { splitChat } from '../../config/names.js';
import type { Adapter } from '../../contract/adapter.js';
import type { Route } from '../../contract/route.js';
import { problemWithChat, type ConfiguredAdapter } from './load.js';

export interface Running {
  name: string;
  adapter: Adapter;
  pace: boolean;
  /** Absent on Salty, which no reload replaces. */
  configured?: ConfiguredAdapter;
  /** Whether this daemon is the one that listens for it. */
  listens(): boolean;
  stop(): Promise<void>;
}

/** The adapters that are running in this daemon, by name. `Host` fills it. */
export class Adapters extends Map<string, Running> {
  get names(): string[] {
    return [...this.keys()];
  }

  get routes(): Route[] {
    return [...this.values()].flatMap(({ adapter }) => adapter.routes ?? []);
  }

  /** A chat or user as a person wrote it, in its adapter's one spelling. */
  normalise(chat: string): string {
    const [name, id] = splitChat(chat);
    return `${name}:${this.get(name)?.configured?.plugin.normaliseId?.(id) ?? id}`;
  }

  problemWithChat(chat: string): string | undefined {
    const configured = this.get(splitChat(chat)[0])?.configured;
    return configured && problemWithChat(configured, chat);
  }
}
