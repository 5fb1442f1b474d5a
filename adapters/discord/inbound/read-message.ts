import {
  MessageFlags,
  MessageReferenceType,
  MessageType,
  StickerFormatType,
  type APIAttachment,
  type APIMessage,
  type APIStickerItem,
  type APIUser,
} from 'discord.js';
import { lines, styled, type Attachment, type MessageEvent, type RichText } from 'saltbridge/adapter';
import type { Cdn, FileRef } from '../cdn.js';
import { isDirect } from '../channels.js';
import { parseMarkup } from '../markup.js';
import { readText, type Body } from './read-content.js';

type Member = { nick?: string | null } | undefined;
type Mention = APIUser & { member?: Member };

/** Only the gateway adds members; the history has none. */
export type Message = APIMessage & { member?: Member; guild_id?: string };

/** What the gateway knows of the servers. */
export interface Directory {
  role(id: string): string | undefined;
  channel(id: string): string | undefined;
}

/** The other types are Discord's own notices: joins, pins, boosts and the like. */
const WRITTEN = [
  MessageType.Default,
  MessageType.Reply,
  MessageType.ChatInputCommand,
  MessageType.ContextMenuCommand,
  MessageType.PollResult,
];
const SPOILER_ATTACHMENT = 1 << 3;

export function nameOf(user: APIUser, member?: Member): string {
  return member?.nick ?? user.global_name ?? user.username;
}

export function isWritten(message: Message): boolean {
  return (
    WRITTEN.includes(message.type ?? MessageType.Default) &&
    !has(message, MessageFlags.Loading | MessageFlags.Ephemeral)
  );
}

export function readMessage(chat: string, message: Message, directory: Directory, cdn: Cdn): MessageEvent {
  const { id, author, webhook_id: webhook } = message;
  const forwards = (message.message_snapshots ?? []).map((snapshot) => snapshot.message);
  const quoted = forwards.map((body) => lines(styled('italic', 'Forwarded:'), textOf(body, directory)));
  return {
    kind: 'message',
    chat,
    id,
    sender: {
      // Whoever has a webhook's address can post through it, under any name.
      id: webhook ? undefined : author.id,
      name: nameOf(author, message.member),
      avatarUrl: cdn.avatar(author),
      bot: Boolean(author.bot || webhook),
    },
    time: Date.parse(message.timestamp) || Date.now(),
    text: lines(textOf(message, directory), ...quoted),
    files: [message, ...forwards].flatMap(({ attachments = [], sticker_items: stickers = [] }) => [
      ...attachments.map((attachment) => readAttachment(attachment, message)),
      ...stickers.flatMap((sticker) => readSticker(sticker, cdn)),
    ]),
    replyTo: readReply(message, directory),
    direct: isDirect(chat),
    // The history shows an edited message only as it reads now, and no command may come from an edit.
    forwarded: forwards.length > 0 || Boolean(message.edited_timestamp),
  };
}

function textOf(body: Body & { mentions?: Mention[] }, directory: Directory): RichText {
  const user = (id: string): string | undefined => {
    const mention = body.mentions?.find((candidate) => candidate.id === id);
    return mention && nameOf(mention, mention.member);
  };
  return readText(body, (markup) => parseMarkup(markup, { ...directory, user }));
}

function readReply(message: Message, directory: Directory): MessageEvent['replyTo'] {
  const { message_reference: reference, referenced_message: original } = message;
  const isReply = reference?.type !== MessageReferenceType.Forward && !has(message, MessageFlags.IsCrosspost);
  if (!reference?.message_id || !isReply) return undefined;
  if (!original) return { id: reference.message_id };
  return { id: reference.message_id, author: nameOf(original.author), text: textOf(original, directory) };
}

function readAttachment(attachment: APIAttachment, message: Message): Attachment {
  const { id, url, filename, content_type: contentType, size, flags = 0 } = attachment;
  const ref: FileRef = { url, source: { channel: message.channel_id, message: message.id, attachment: id } };
  return {
    ref: JSON.stringify(ref),
    name: filename.replace(/^SPOILER_/, ''),
    kind: has(message, MessageFlags.IsVoiceMessage) ? 'voice' : kindOf(contentType),
    contentType,
    size,
    spoiler: filename.startsWith('SPOILER_') || (flags & SPOILER_ATTACHMENT) !== 0,
  };
}

function kindOf(contentType = ''): Attachment['kind'] {
  if (/^image\/(png|jpeg|webp|gif)/.test(contentType)) return 'photo';
  if (contentType.startsWith('video/')) return 'video';
  return contentType.startsWith('audio/') ? 'audio' : 'file';
}

function readSticker(sticker: APIStickerItem, cdn: Cdn): Attachment[] {
  if (sticker.format_type === StickerFormatType.Lottie) return [];
  const extension = sticker.format_type === StickerFormatType.GIF ? 'gif' : 'png';
  const ref: FileRef = { url: cdn.sticker(sticker) };
  return [
    {
      ref: JSON.stringify(ref),
      name: `${sticker.name}.${extension}`,
      kind: 'sticker',
      contentType: `image/${extension}`,
    },
  ];
}

function has({ flags = 0 }: { flags?: number }, wanted: number): boolean {
  return (flags & wanted) !== 0;
}
