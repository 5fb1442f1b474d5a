import {
  ApplicationCommandOptionType,
  ApplicationCommandType,
  InteractionResponseType,
  InteractionType,
  MessageFlags,
  RESTJSONErrorCodes as Code,
  type APIChannel,
  type APIChatInputApplicationCommandInteraction,
  type APIInteraction,
  type APIMessage,
} from 'discord.js';
import {
  Failure,
  isFailure,
  plain,
  truncate,
  type Attempt,
  type Copy,
  type MessageEvent,
  type Post,
} from 'saltbridge/adapter';
import { directChat, titleOf, toChannel } from './channels.js';
import { botContent, NO_MENTIONS } from './outbound/compose.js';
import { rejectedWith } from './errors.js';
import { nameOf } from './inbound/members.js';
import type { Sender } from './outbound/sender.js';
import type { Services } from './services.js';
import { isGone, webhookRoute } from './webhooks.js';

/** What `MessageEvent.interaction` holds, as JSON. */
interface Interaction {
  id: string;
  application: string;
  token: string;
  user: string;
}

const TOKEN_LIFETIME_MS = 15 * 60_000;
const MOST_COMMANDS = 100;
const TOO_MANY_FOLLOW_UPS = 40094;
const ARGS = { type: ApplicationCommandOptionType.String, name: 'args', description: 'Arguments', required: false };

/** Discord limits how often commands are created, so an unchanged list is not sent again. */
export async function registerCommands({ api, context }: Services, application: string): Promise<void> {
  const body = context
    .commands()
    .filter(({ name }) => /^[-_\p{Ll}\p{Lo}\p{N}]{1,32}$/u.test(name))
    .slice(0, MOST_COMMANDS)
    .map(({ name, help }) => ({ name, description: truncate(help.trim() || name, 100), options: [ARGS] }));
  const key = `commands:${application}`;
  if ((await context.state.get(key)) === JSON.stringify(body)) return;
  await api.call('PUT', `/applications/${application}/commands`, { body });
  await context.state.set(key, JSON.stringify(body));
}

export function isSlashCommand(interaction: APIInteraction): interaction is APIChatInputApplicationCommandInteraction {
  return (
    interaction.type === InteractionType.ApplicationCommand &&
    interaction.data.type === ApplicationCommandType.ChatInput
  );
}

/** Tells Discord that an answer will follow, for the caller's eyes only. */
export async function defer(
  { api }: Services,
  { id, token }: APIChatInputApplicationCommandInteraction,
): Promise<void> {
  const body = {
    type: InteractionResponseType.DeferredChannelMessageWithSource,
    data: { flags: MessageFlags.Ephemeral },
  };
  await api.call('POST', `/interactions/${id}/${token}/callback`, { body });
}

export function readCommand(interaction: APIChatInputApplicationCommandInteraction): MessageEvent | undefined {
  const { id, application_id: application, token, data, member, guild_id: guild } = interaction;
  const user = member?.user ?? interaction.user;
  if (!user) return undefined;
  const option = data.options?.[0];
  const command = `${data.name} ${option && 'value' in option ? option.value : ''}`.trim();
  return {
    kind: 'message',
    chat: guild ? (interaction.channel?.id ?? interaction.channel_id) : directChat(user.id),
    title: guild
      ? interaction.channel && titleOf(toChannel({ ...interaction.channel, guild_id: guild } as APIChannel))
      : nameOf(user),
    id,
    sender: { id: user.id, name: nameOf(user, member) },
    time: Date.now(),
    text: plain(`/${command}`),
    direct: !guild,
    command,
    interaction: JSON.stringify({ id, application, token, user: user.id } satisfies Interaction),
  };
}

/** Answers a slash command in private: in place while Discord allows that, and afterwards in a DM. */
export async function answer(services: Services, sender: Sender, post: Post, attempt: Attempt): Promise<Copy> {
  const interaction = JSON.parse(post.answers ?? '') as Interaction;
  try {
    return { id: (await answerInPlace(services, interaction, post, attempt)).id };
  } catch (error) {
    if (!isGone(error) && !rejectedWith(error, Code.UnknownMessage, Code.UnknownInteraction, TOO_MANY_FOLLOW_UPS)) {
      throw error;
    }
    return answerDirectly(sender, interaction, post, attempt);
  }
}

async function answerDirectly(sender: Sender, { user }: Interaction, post: Post, attempt: Attempt): Promise<Copy> {
  try {
    const direct = { ...post, chat: directChat(user), thread: undefined, replyTo: undefined };
    return await sender.send(direct, { ...attempt, lastId: undefined });
  } catch (error) {
    // One caller's closed DMs must not hold up the answers to others.
    throw isFailure(error) && error.outcome === 'paused' ? new Failure('refused', error.message) : error;
  }
}

async function answerInPlace(
  { api, context }: Services,
  { id, application, token }: Interaction,
  post: Post,
  { key, signal }: Attempt,
): Promise<APIMessage> {
  const route = webhookRoute({ id: application, token });
  const body = { content: botContent(post), allowed_mentions: NO_MENTIONS };
  const first = (await context.state.get<string>(`answer:${id}`)) ?? key;
  if (first !== key) {
    return api.call('POST', route, { body: { ...body, flags: MessageFlags.Ephemeral }, files: post.files, signal });
  }
  // The first answer takes the place of "thinking…", and repeating that does no harm.
  await context.state.set(`answer:${id}`, key, TOKEN_LIFETIME_MS);
  return api.call('PATCH', `${route}/messages/@original`, { body, files: post.files, signal });
}
