import { check, demand, invalid, isEmoji, pings, spend } from './rules.js';

const NONCE_LIFETIME_MS = 120_000;
const EPHEMERAL = 64;
const FORUM = 15;

export function channelOf(discord, id, ...permissions) {
  const channel = discord.channels.get(id);
  demand(channel, 404, 10003);
  demand(discord.may(channel, 'viewChannel'), 403, 50001);
  for (const permission of permissions) {
    demand(discord.may(channel, permission), 403, permission === 'readHistory' ? 50001 : 50013);
  }
  return channel;
}

export function messageOf(discord, channel, id) {
  const message = discord.byId.get(id);
  demand(message?.channel_id === channel.id, 404, 10008);
  return message;
}

/** `pings` is the fake's own field. */
function contentOf(discord, { body = {}, files }, byWebhook) {
  const content = (body.content ?? '').trim();
  demand(content !== '' || files.length > 0, 400, 50006);
  if (files.length > 10) throw invalid('attachments');
  for (const file of files) demand(file.content.length <= discord.maxUploadBytes, 413, 40005);
  const nameOf = (file) => body.attachments?.find(({ id }) => file.field === `files[${id}]`)?.filename ?? file.name;
  const attachments = files.map((file) => discord.attachment(nameOf(file), file.content, file.type));
  return { content, attachments, flags: body.flags ?? 0, pings: pings(body, byWebhook) };
}

export function history(discord, { params: [id], query }) {
  const channel = channelOf(discord, id);
  demand(channel.type !== FORUM, 400, 50024);
  check(discord, 'page', query);
  if (!discord.may(channel, 'readHistory')) return [];
  const all = channel.history;
  const step = query.after ? 1 : -1;
  let index = all.length - 1;
  if (query.after) index = countUpTo(all, BigInt(query.after));
  else if (query.before) index = countUpTo(all, BigInt(query.before) - 1n) - 1;
  const page = [];
  for (; all[index] && page.length < (query.limit ?? 50); index += step) {
    if (discord.byId.has(all[index].id)) page.push(discord.visible(all[index]));
  }
  return query.after ? page.reverse() : page;
}

function countUpTo(messages, id) {
  let [low, high] = [0, messages.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (BigInt(messages[middle].id) <= id) low = middle + 1;
    else high = middle;
  }
  return low;
}

export function postAsBot(discord, request) {
  const { params, body, files } = request;
  const channel = channelOf(discord, params[0], ...(files.length > 0 ? ['attachFiles'] : []));
  demand(discord.may(channel, channel.parent_id ? 'sendInThreads' : 'sendMessages'), 403, 50013);
  demand(!channel.recipients?.[0].closed, 403, 50007);
  demand(channel.type !== FORUM, 400, 50008);
  demand(!channel.locked, 403, 160005);
  check(discord, 'botPost', body);
  const earlier = body.enforce_nonce && discord.nonces.get(body.nonce);
  if (earlier && Date.now() - Date.parse(earlier.timestamp) < NONCE_LIFETIME_MS) return earlier;

  const fields = { author: discord.bot, ...contentOf(discord, request, false) };
  const reference = body.message_reference;
  if (reference) demand(discord.may(channel, 'readHistory'), 403, 160002);
  if (discord.byId.get(reference?.message_id)?.channel_id === channel.id) {
    Object.assign(fields, discord.replyFields(channel, reference.message_id));
    fields.pings ||= !body.allowed_mentions || body.allowed_mentions.replied_user === true;
  } else if (reference && reference.fail_if_not_exists !== false) {
    throw invalid('message_reference');
  }
  const message = discord.create(channel, fields);
  if (body.nonce && discord.record) discord.nonces.set(body.nonce, message);
  return message;
}

function webhookOf(discord, { params: [id, token], query }) {
  const webhook = discord.webhooks.get(id);
  demand(webhook && !webhook.deleted, 404, 10015);
  demand(webhook.token === token, 401, 50027);
  const channel = discord.channels.get(query.thread_id ?? webhook.channel_id);
  demand(channel && (!query.thread_id || channel.parent_id === webhook.channel_id), 400, 10003);
  return { webhook, channel };
}

export function postAsWebhook(discord, request) {
  const { webhook, channel } = webhookOf(discord, request);
  const { username = webhook.name, avatar_url: avatarUrl } = request.body;
  demand(channel.type !== FORUM, 400, 220001);
  demand(!channel.locked, 403, 160005);
  check(discord, 'webhookPost', request.body);
  spend(discord, `hidden:${webhook.channel_id}`, 30, 60_000);
  const message = discord.create(channel, {
    author: { id: webhook.id, username, avatar: null, bot: true, discriminator: '0000', avatarUrl },
    webhook_id: webhook.id,
    application_id: (discord.markApplication && webhook.application_id) || undefined,
    ...contentOf(discord, request, true),
  });
  return request.query.wait === 'true' ? message : undefined;
}

export function webhookMessage(discord, request) {
  const { webhook, channel } = webhookOf(discord, request);
  const message = messageOf(discord, channel, request.params[2]);
  demand(message.webhook_id === webhook.id, 404, 10008);
  return message;
}

export function edit(discord, message, { body }) {
  demand(!discord.channels.get(message.channel_id).archived, 400, 50083);
  check(discord, 'edit', body);
  const content = body.content.trim();
  demand(content !== '' || message.attachments.length > 0, 400, 50006);
  discord.update(message, {
    content,
    flags: body.flags ?? message.flags,
    pings: pings(body, message.webhook_id),
    edited_timestamp: new Date().toISOString(),
  });
  return message;
}

export function react(discord, { method, params: [id, message, encoded] }) {
  const channel = channelOf(discord, id, ...(method === 'PUT' ? ['readHistory', 'addReactions'] : []));
  const name = decodeURIComponent(encoded);
  demand(isEmoji(name), 400, 10014);
  demand(!channel.archived, 400, 50083);
  discord.setReaction(messageOf(discord, channel, message), { id: null, name }, discord.bot, method === 'PUT');
}

export function acknowledge(discord, { params: [, token], body }) {
  const interaction = discord.interactions.get(token);
  demand(!interaction?.acknowledged, 400, 40060);
  demand(interaction && Date.now() - interaction.at <= 3000, 404, 10062);
  check(discord, 'callback', body);
  interaction.acknowledged = { ephemeral: body.data?.flags === EPHEMERAL };
}

/** PATCH completes the deferred answer, and POST follows it up. */
export function answer(discord, request) {
  const interaction = discord.interactions.get(request.params[1]);
  demand(interaction?.acknowledged && request.params[0] === discord.applicationId, 404, 10015);
  demand(!interaction.expired, 401, 50027);
  check(discord, 'edit', request.body);
  const original = request.method === 'PATCH';
  const ephemeral = original ? interaction.acknowledged.ephemeral : request.body.flags === EPHEMERAL;
  const index = original ? 0 : interaction.answers.length;
  const id = interaction.answers[index]?.id ?? discord.nextId();
  return (interaction.answers[index] = { id, ephemeral, ...contentOf(discord, request, true) });
}
