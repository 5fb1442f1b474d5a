const FIRST_SUPERGROUP_ID = -1e12;

/** A chat as the Bot API addresses it. */
export interface Place {
  id: string;
  topic?: number;
}

export function parseChat(chat: string): Place {
  const [id = '', topic] = chat.split('/');
  return { id, topic: topic ? Number(topic) : undefined };
}

export function formatChat({ id, topic }: Place): string {
  return topic ? `${id}/${topic}` : id;
}

export function isPrivate(chat: string): boolean {
  return !chat.startsWith('-');
}

export function isBasicGroup(id: string): boolean {
  return Number(id) < 0 && Number(id) > FIRST_SUPERGROUP_ID;
}

export function checkChat(chat: string): string | undefined {
  const advice = 'Send !id in that chat to see it (or /id, if the bot is in privacy mode).';
  if (/^@?[a-z]\w*$/i.test(chat)) return `"${chat}" is a name; a numeric chat id is needed. ${advice}`;
  if (/\bt\.me\//i.test(chat)) return `that is a link; a numeric chat id is needed. ${advice}`;
  if (!/^-?[1-9]\d{0,15}(\/[1-9]\d{0,9})?$/.test(chat)) {
    return `that is not a Telegram chat id such as -1001234567890, or -1001234567890/16 for a topic. ${advice}`;
  }
  const { id, topic } = parseChat(chat);
  if (topic && isPrivate(id)) return `"${chat}" names a topic, but a group's id starts with a minus sign. ${advice}`;
  if (topic === 1) return `"${chat}" names the General topic, which has no number of its own. Write ${id} without /1.`;
  return undefined;
}

/**
 * Supergroups and channels number their own messages; in all other chats the numbers belong to the bot. An id names
 * its series, so that ids stay unique when a group is upgraded or the bot is replaced.
 */
export class MessageIds {
  constructor(private readonly bot: string) {}

  format(chatId: string, number: number): string {
    return `${this.series(chatId)}:${number}`;
  }

  /** Undefined when the message is from an earlier series, which the bot can no longer reach. */
  parse(chatId: string, id: string): number | undefined {
    const [series, number] = id.split(':');
    return series === this.series(chatId) ? Number(number) : undefined;
  }

  private series(chatId: string): string {
    return chatId.startsWith('-100') ? chatId : this.bot;
  }
}
