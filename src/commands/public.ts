// `saltbridge/command`: the types of a command plugin.
import type { Fields, Settings } from '../config/fields.js';
import type { Level } from '../config/schema.js';
import type { RichText } from '../text/rich-text.js';

/** One use of a command, by somebody who may use it. */
export interface Invocation {
  command: string;
  /** Split at spaces; quotes keep words together. */
  args: string[];
  /** All that follows the name, as typed. */
  text: string;
  /** `adapter:id`, as the network vouches for it. */
  user: string;
  /** The caller's display name, which they choose freely. */
  name: string;
  level: Level;
  chat: string;
  room?: string;
}

/** The default export of a command's module. */
export interface CommandPlugin<F extends Fields = Fields> {
  /** Its own keys under `commands.NAME`. */
  settings?: F;
  help?: string;
  /** Called at most once for each use. `signal` aborts when its time is up. */
  run(
    invocation: Invocation,
    settings: Settings<F>,
    signal: AbortSignal,
  ): Promise<string | RichText> | string | RichText;
}
