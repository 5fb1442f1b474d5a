import type { Level } from '../config/schema.js';
import type { Core } from '../relay/core.js';
import type { RichText } from '../text/rich-text.js';
import type { Room } from '../rooms/rooms.js';
import type { Transaction } from '../store/transaction.js';
import type { Invocation } from './public.js';

export interface Call {
  core: Core;
  /** Its `level` is `guest` when the message cannot be trusted, whoever sent it. */
  invocation: Invocation;
  /** Committed together with the answer, unless the command throws. */
  tx: Transaction;
  direct: boolean;
  /** The room that the command is about, if it does not name one. */
  room?: Room;
  /** The id of the message that the command replies to. */
  replyTo?: string;
  /** The commands that the caller may run here. */
  available: Command[];
}

export interface Command {
  name: string;
  /** Its arguments, for `!help`. */
  usage?: string;
  help: string;
  level: Level;
  /** Lets this call through below `level`. It still has to be fresh and verified. */
  exempt?(core: Core, args: string[]): Promise<boolean>;
  /** For a caller whose level is too low. */
  advice?(call: Call): string;
  /** What the audit record may hold of arguments that can be secret. */
  recorded?(call: Call, done: boolean): string;
  rooms?: string[];
  /** Who sees the answer. The default is the chat that asked. */
  reply?: 'chat' | 'room' | 'private';
  /** It acts outside the bridge, so it runs at most once, and in a lane of its own. */
  external?: boolean;
  /** Throws `UserError` to answer that it failed. */
  run(call: Call): Promise<string | RichText> | string | RichText;
}
