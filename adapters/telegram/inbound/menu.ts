import type { BotCommand, Message } from 'node-telegram-bot-api';
import { truncate, type AdapterContext } from 'saltbridge/adapter';

const MAX_COMMANDS = 100;
const MAX_DESCRIPTION = 256;

/** Telegram allows only lower-case letters, digits and underscores. */
function menuName(name: string): string {
  return name.toLowerCase().replace(/\W/g, '_').slice(0, 32);
}

export function menuOf(context: AdapterContext): BotCommand[] {
  return context
    .commands()
    .slice(0, MAX_COMMANDS)
    .map(({ name, help }) => ({
      command: menuName(name),
      description: truncate(help.trim() || name, MAX_DESCRIPTION),
    }));
}

/** `name arguments`, if the message is a command for this bot. */
export function commandIn(message: Message, username: string, context: AdapterContext): string | undefined {
  const [, word, addressee = username, rest = ''] = /^\/(\w+)(?:@(\w+))?(\s.*)?$/s.exec(message.text ?? '') ?? [];
  if (!word || addressee.toLowerCase() !== username.toLowerCase()) return undefined;
  if (message.entities?.some(({ type, offset }) => offset === 0 && (type === 'code' || type === 'pre'))) {
    return undefined;
  }
  const typed = word.toLowerCase();
  const known = context.commands().find(({ name }) => menuName(name) === typed);
  // The button that opens a chat with a bot sends /start.
  if (!known && typed === 'start' && message.chat.type === 'private') return 'help';
  return `${known?.name ?? typed} ${rest.trim()}`.trim();
}
