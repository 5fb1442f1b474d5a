import type { GatewayMessageReactionAddDispatchData, GatewayMessageReactionRemoveDispatchData } from 'discord.js';
import { plain, type InboundEvent, type EditEvent, type MessageEvent } from 'saltbridge/adapter';
import { isDirect, titleOf } from '../channels.js';
import { NO_CONTENT_INTENT } from '../errors.js';
import type { Names } from '../markup.js';
import type { Services } from '../services.js';
import { nameOf, type Members } from './members.js';
import type { PluralKit } from './pluralkit.js';
import { isWritten, readMessage, threadIn, type Message, type Received } from './read-message.js';
import type { Servers } from './servers.js';

type ReactionData = GatewayMessageReactionRemoveDispatchData & Pick<GatewayMessageReactionAddDispatchData, 'member'>;

const INTERACTION_LIFETIME_MS = 15 * 60_000;
const FILE_COUNT_KEPT_MS = 30 * 86_400_000;
const MOST_LOOKUPS = 10;
const LIVE_LOOKUP_MS = 2000;
const HISTORY_LOOKUP_MS = 15_000;
/** A person can send each of these with no text at all. */
const WORDLESS = ['activity', 'call', 'shared_client_theme'];

/** Removing a file need not mark a message as edited, so how many it had is stored. */
const fileCount = ({ id }: Message): string => `files:${id}`;

/** Decides which of Discord's messages and reactions are news, and puts those in the bridge's terms. */
export class Reader {
  self?: { user: string; application: string };

  constructor(
    private readonly services: Services,
    private readonly servers: Servers,
    private readonly members: Members,
    private readonly pluralKit: PluralKit,
  ) {}

  /** Goes by what this process knows. `read` asks the store about any other webhook. */
  isEcho({ author, webhook_id: webhook, application_id: application }: Message): boolean {
    if (!webhook) return author.id === this.self?.user;
    return (
      (application !== undefined && application === this.self?.application) ||
      this.services.webhooks.isKnownAsOwn(webhook)
    );
  }

  async read(received: Received): Promise<InboundEvent[]> {
    const { chat, message, update } = received;
    const { cdn, context, webhooks } = this.services;
    if (this.isEcho(message) || !isWritten(message)) return [];
    if (message.webhook_id && (await webhooks.isOwn(message.webhook_id))) return [];
    const linked = context.chats().has(chat);
    if (linked && (await this.pluralKit.replaces(received))) return [];
    if (linked) await this.lookUpPeople(received);

    const event = { title: this.titleOf(received), ...readMessage(received, this.namesIn(received), cdn) };
    if (event.text.text !== '' || event.files?.length) {
      if (update) return this.changes(event, message);
      const count = linked && message.attachments?.length;
      if (count) await context.state.set(fileCount(message), count, FILE_COUNT_KEPT_MS);
      return [event];
    }
    const withheld = !update && !event.sender.bot && !event.direct && !WORDLESS.some((field) => field in message);
    if (withheld) context.warn(NO_CONTENT_INTENT);
    return [];
  }

  /** Discord adds new kinds of content often. Of a message that `read` fails on, the plain text still crosses. */
  salvage({ chat, thread, message: { id, author, content }, update }: Received): InboundEvent[] {
    if (update || typeof author?.username !== 'string') return [];
    const text = plain((typeof content === 'string' && content) || '[a message that the bridge cannot read]');
    const sender = { id: author.id, name: nameOf(author), bot: author.bot };
    // Marked as forwarded, so that half a message runs no command.
    return [
      {
        kind: 'message',
        chat,
        thread: threadIn(thread),
        id,
        sender,
        time: Date.now(),
        text,
        direct: isDirect(chat),
        forwarded: true,
      },
    ];
  }

  reaction(chat: string, data: ReactionData, added: boolean): InboundEvent | undefined {
    const { user_id: user, guild_id: guild, message_id: id, member, emoji } = data;
    if (user === this.self?.user || !emoji.name) return undefined;
    if (member) this.members.note(guild, user, nameOf(member.user, member));
    const sender = { id: user, name: this.members.name(guild, user) ?? 'Someone', bot: member?.user.bot };
    return { kind: 'reaction', chat, id, sender, emoji: emoji.id ? `:${emoji.name}:` : emoji.name, added };
  }

  /** An update also comes for a link preview or a pin. */
  private async changes(event: MessageEvent, message: Message): Promise<InboundEvent[]> {
    const { edited_timestamp: edited, attachments, interaction_metadata: interaction } = message;
    const events: InboundEvent[] = [];
    // Another bot's "thinking…" becomes its answer through an update.
    if (interaction && Date.now() - event.time < INTERACTION_LIFETIME_MS) events.push(event);
    if (edited || attachments?.length < ((await this.services.context.state.get<number>(fileCount(message))) ?? 0)) {
      const editedAt = edited ? Date.parse(edited) : event.time;
      events.push({ ...event, kind: 'edit', editedAt, allFiles: attachments !== undefined } satisfies EditEvent);
    }
    return events;
  }

  private titleOf({ chat, message }: Received): string | undefined {
    const channel = this.servers.channel(chat);
    return isDirect(chat) ? nameOf(message.author) : channel && titleOf(channel);
  }

  /** The history has no nicknames, and an embed does not say whom it mentions. */
  private async lookUpPeople({ message, guild, fromHistory }: Received): Promise<void> {
    if (!guild) return;
    const { author, webhook_id: webhook, mentions = [], embeds, components, message_snapshots: forwards } = message;
    const named = fromHistory ? [...(webhook ? [] : [author]), ...mentions].map(({ id }) => id) : [];
    const inside = [embeds, components, forwards].some((parts) => parts?.length)
      ? (JSON.stringify([embeds, components, forwards]).match(/(?<=<@!?)\d{1,20}(?=>)/g) ?? [])
      : [];
    const users = [...new Set([...named, ...inside])].slice(0, MOST_LOOKUPS);
    const patience = fromHistory ? HISTORY_LOOKUP_MS : LIVE_LOOKUP_MS;
    await Promise.all(users.map((user) => this.members.lookUp(guild, user, patience)));
  }

  private namesIn({ guild }: Received): Names {
    return {
      user: (id) => this.members.name(guild, id),
      role: (id) => this.servers.roleName(guild, id),
      channel: (id) => {
        // Anybody can type any id, and the bot knows the names of hidden channels in all of its servers.
        const channel = this.servers.channel(id);
        return channel?.guild === guild ? channel?.name : undefined;
      },
    };
  }
}
