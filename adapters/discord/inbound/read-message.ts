// One of Discord's messages as an event. Nothing here does any I/O.
import { MessageFlags, MessageReferenceType, MessageType, type APIMessage, type APIUser } from 'discord.js';
import { lines, styled, type MessageEvent, type RichText } from 'saltbridge/adapter';
import type { Cdn } from '../cdn.js';
import { isDirect, type Channel } from '../channels.js';
import { parseMarkup, type Names } from '../markup.js';
import { nameOf, type Member } from './members.js';
import { readContent, type Body } from './read-content.js';
import { FileList } from './read-files.js';

/** Only the gateway adds members; the history has none. */
export type Message = APIMessage & { member?: Member; guild_id?: string };

/** A message, and how it came. */
export interface Received {
  chat: string;
  guild?: string;
  /** The chat's public thread that it is in. */
  thread?: Channel;
  message: Message;
  /** When it arrived, by `performance.now()`. */
  at: number;
  update?: boolean;
  fromHistory?: boolean;
}

type Mention = APIUser & { member?: Member };

/** The id of PluralKit's bot and of its application. */
export const PLURALKIT = '466378653216014359';

/** The other types are Discord's own notices: joins, pins, boosts and the like. */
const WRITTEN = [
  MessageType.Default,
  MessageType.Reply,
  MessageType.ChatInputCommand,
  MessageType.ContextMenuCommand,
  MessageType.PollResult,
];

export function isWritten(message: Message): boolean {
  return (
    WRITTEN.includes(message.type ?? MessageType.Default) &&
    !has(message, MessageFlags.Loading | MessageFlags.Ephemeral)
  );
}

export function readMessage({ chat, thread, message }: Received, names: Names, cdn: Cdn): MessageEvent {
  const { id, author, member, webhook_id: webhook, content = '' } = message;
  const files = new FileList(message, cdn);
  const forwards = (message.message_snapshots ?? []).map((snapshot) => snapshot.message);
  const own = textOf(message, names, files);
  const quoted = forwards.map((body) => lines(styled('italic', 'Forwarded:'), textOf(body, names, files)));
  const text = lines(own, ...quoted);
  const isEmpty = text.text === '' && files.all.length === 0;
  return {
    kind: 'message',
    chat,
    thread: threadIn(thread),
    id,
    sender: {
      // Whoever has a webhook's address can post through it, under any name.
      id: webhook ? undefined : author.id,
      name: webhook ? nameOf(author) : personName({ member, ...author }, names),
      avatarUrl: cdn.avatar(author),
      // PluralKit's webhooks speak for people.
      bot: Boolean(author.bot || webhook) && message.application_id !== PLURALKIT,
    },
    time: Date.parse(message.timestamp) || Date.now(),
    text: isEmpty ? text : lines(callerOf(message, names), text),
    noPreview:
      has(message, MessageFlags.SuppressEmbeds) ||
      (content.includes('<http') && parseMarkup(content).noPreview) ||
      undefined,
    files: files.all,
    replyTo: readReply(message, names, cdn),
    direct: isDirect(chat),
    // The history shows an edited message only as it reads now, and no command may come from an edit.
    forwarded: forwards.length > 0 || Boolean(message.edited_timestamp),
  };
}

export function threadIn(channel: Channel | undefined): MessageEvent['thread'] {
  return channel && { id: channel.id, name: channel.name, chat: channel.id };
}

function personName(user: Mention, names: Names): string {
  return user.member ? nameOf(user, user.member) : (names.user(user.id) ?? nameOf(user));
}

function textOf(body: Body & { mentions?: Mention[] }, names: Names, files: FileList): RichText {
  const user = (id: string): string | undefined => {
    const mention = body.mentions?.find((candidate) => candidate.id === id);
    return mention ? personName(mention, names) : names.user(id);
  };
  return readContent(body, (markup) => parseMarkup(markup, Object.assign({}, names, { user })), files);
}

/** Discord shows above a bot's answer who ran which command. */
function callerOf({ interaction_metadata: metadata, interaction }: Message, names: Names): RichText | undefined {
  const user = metadata?.user ?? interaction?.user;
  if (!user) return undefined;
  const command = interaction?.name ?? (metadata as { name?: string } | undefined)?.name;
  const caller = personName({ ...user, member: interaction?.member }, names);
  return styled('italic', `${caller} used ${command ? `/${command}` : 'a command'}`);
}

function readReply(message: Message, names: Names, cdn: Cdn): MessageEvent['replyTo'] {
  const { message_reference: reference, referenced_message: original } = message;
  const isReply = reference?.type !== MessageReferenceType.Forward && !has(message, MessageFlags.IsCrosspost);
  if (!reference?.message_id || !isReply) return undefined;
  if (!original) return { id: reference.message_id };
  const { author, webhook_id: webhook } = original;
  return {
    id: reference.message_id,
    author: personName(author, names),
    user: webhook ? undefined : author.id,
    bot: Boolean(author.bot || webhook) && original.application_id !== PLURALKIT,
    text: textOf(original, names, new FileList(original, cdn)),
  };
}

function has({ flags = 0 }: { flags?: number }, wanted: number): boolean {
  return (flags & wanted) !== 0;
}
