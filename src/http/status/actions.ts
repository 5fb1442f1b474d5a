import type { Logger } from 'pino';
import { UserError } from '../../config/user-error.js';
import type { Route } from '../../contract/route.js';
import { audited, sendTest } from '../../operate/actions.js';
import { settleDeadLetters } from '../../operate/dead-letters.js';
import { clearChat, retryChat, skipFirst } from '../../operate/lanes.js';
import { inviteChat, kickChat } from '../../operate/rooms.js';
import type { ActionName } from '../../operate/status/tables.js';
import { ProtocolError } from '../../protocol/errors.js';
import type { Adapters } from '../../relay/host/adapters.js';
import type { Directory } from '../../rooms/directory.js';
import { trustPeer } from '../../salty/peers/operator.js';
import type { Store } from '../../store/store.js';

const MAX_FORM_BYTES = 16 * 1024;

export interface ActionParts {
  store: Store;
  directory: Directory;
  adapters: Adapters;
  log: Logger;
}

/** Each takes the form's `arg` fields, and resolves to a sentence that says what was done. */
const ACTIONS: Record<ActionName, (parts: ActionParts, args: string[]) => Promise<string>> = {
  'lane retry': (parts, [lane = '']) => retryChat(parts, lane),
  'lane skip': (parts, [lane = '']) => skipFirst(parts, lane),
  'lane clear': (parts, [lane = '']) => clearChat(parts, lane),
  'dead retry': ({ store }, [id = '']) => settle(store, 'retry', id),
  'dead drop': ({ store }, [id = '']) => settle(store, 'drop', id),
  'room link': (parts, [room = '', chat = '', create]) =>
    inviteChat(parts, room, chat, { create: create === 'new', hint: 'a tick at "New room"' }),
  'room unlink': (parts, [room = '', chat = '']) => kickChat(parts, room, chat),
  'room test': (parts, [room = '']) => sendTest(parts, room),
  async 'peer trust'({ store, directory }, [address = '', key]) {
    // Only the key that the operator was looking at.
    if (!key) throw new UserError('Give the key that is to be trusted.');
    return `${address} is now pinned to ${await trustPeer(store, directory.config, address, key)}.`;
  },
};

/** Where the page's forms are sent. It must stand behind the `AdminGuard`. */
export function actionRoute(parts: ActionParts): Route {
  return {
    method: 'POST',
    prefix: '/api/action',
    async handle(request) {
      const body = await request.body(MAX_FORM_BYTES);
      if (!body) return { status: 413, body: `A form has ${MAX_FORM_BYTES} bytes at most.\n` };
      const form = new URLSearchParams(body.toString());
      const [command, args] = [form.get('action') ?? '', form.getAll('arg').map((arg) => arg.trim())];
      if (!Object.hasOwn(ACTIONS, command)) {
        return { status: 400, body: `The action must be one of: ${Object.keys(ACTIONS).join(', ')}.\n` };
      }
      const deed = { user: 'page', chat: request.client, command, text: args.join(' ') } as const;
      try {
        const done = await audited(parts, deed, () => ACTIONS[command as ActionName](parts, args));
        return { status: 200, body: `${done}\n` };
      } catch (error) {
        if (error instanceof UserError || error instanceof ProtocolError) {
          return { status: 400, body: `${error.message}\n` };
        }
        throw error;
      }
    },
  };
}

async function settle(store: Store, action: 'retry' | 'drop', id: string): Promise<string> {
  const { done, problem } = await settleDeadLetters(store, action, id === 'all' ? id : [id]);
  if (problem) throw new UserError(`${done} ${problem}`);
  return done;
}
