import type { Level } from '../config/schema.js';
import type { Directory } from '../rooms/directory.js';
import type { Room } from '../rooms/rooms.js';
import type { Store } from '../store/store.js';
import type { Transaction } from '../store/transaction.js';
import type { RichText } from '../text/rich-text.js';
import type { Invocation } from './public.js';

/** `Parts` is what a command takes of the daemon, beyond the store and the directory. */
export type Call<Parts = unknown> = Parts & {
  store: Store;
  directory: Directory;
  /** Its `level` is `guest` when the message cannot be trusted, whoever sent it. */
  invocation: Invocation;
  /** Committed together with the answer, unless the command throws. */
  tx: Transaction;
  direct: boolean;
  /** The room that the command is about, if it does not name one. */
  room?: Room;
  /** The post that the command replies to. `user` is its author, as the network has it. */
  replyTo?: { chat: string; id: string; user?: string };
  /** The commands that the caller may run here. */
  available: Pick<Command, 'name' | 'usage' | 'help'>[];
};

/** Who may use a command in one way, and what that does. */
export interface Use<Parts = unknown> {
  level: Level;
  /** It needs a fresh and verified message even at `guest` level. */
  needsTrust?: boolean;
  /** For a caller whose level is too low. */
  advice?(call: Call<Parts>): string;
  /** What the audit record may hold of arguments that can be secret. With this, a guest's use is recorded too. */
  recorded?(call: Call<Parts>, done: boolean): string;
  /** Who sees the answer. The default is the chat that asked. */
  reply?: 'chat' | 'room' | 'private';
  /** Throws `UserError` to answer that it failed. */
  run(call: Call<Parts>): Promise<string | RichText> | string | RichText;
}

export interface Command<Parts = unknown> extends Use<Parts> {
  name: string;
  /** Its arguments, for `!help`. */
  usage?: string;
  help: string;
  /** Another use of the same name, which this call is for. */
  instead?(call: Call<Parts>): Promise<Use<Parts> | undefined> | Use<Parts> | undefined;
  rooms?: string[];
  /** It acts outside the bridge, so it runs at most once, and in a lane of its own. */
  external?: boolean;
  /** Its arguments say who is to hear a direct chat from now on. If it is not carried out, nobody does. */
  choosesRoom?: boolean;
}
