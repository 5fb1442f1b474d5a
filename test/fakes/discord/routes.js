import * as messages from './messages.js';
import { check, demand } from './rules.js';
import * as threads from './threads.js';

const { channelOf, messageOf } = messages;

const CONTENT_INTENT_FLAG = 1 << 19;
const CHANNEL = '/channels/(\\d+)';
const WEBHOOK = '/webhooks/(\\d+)/(webhook-[^/]+)';
const INTERACTION = '/webhooks/(\\d+)/(interaction-[^/]+)';

/** `open` routes need no bot token, and `unlimited` ones are outside the global rate limit. */
const byWebhook = { open: true, limit: ({ params }) => [`webhook:${params[0]}`, 5, 2000] };
const inChannel = (name) => ({ limit: ({ params }) => [`${name}:${params[0]}`, 5, 5000] });
const exempt = { open: true, unlimited: true };

export const ROUTES = [
  ['post', 'POST', WEBHOOK, messages.postAsWebhook, byWebhook],
  ['post', 'POST', `${CHANNEL}/messages`, messages.postAsBot, inChannel('post')],
  ['edit', 'PATCH', `${WEBHOOK}/messages/(\\d+)`, editAsWebhook, byWebhook],
  ['edit', 'PATCH', `${CHANNEL}/messages/(\\d+)`, editAsBot, inChannel('edit')],
  ['delete', 'DELETE', `${WEBHOOK}/messages/(\\d+)`, deleteAsWebhook, byWebhook],
  ['delete', 'DELETE', `${CHANNEL}/messages/(\\d+)`, deleteAsBot, inChannel('delete')],
  ['react', 'PUT', `${CHANNEL}/messages/(\\d+)/reactions/([^/]+)/@me`, messages.react],
  ['react', 'DELETE', `${CHANNEL}/messages/(\\d+)/reactions/([^/]+)/@me`, messages.react],
  ['history', 'GET', `${CHANNEL}/messages`, messages.history, inChannel('history')],
  ['message', 'GET', `${CHANNEL}/messages/(\\d+)`, getMessage],
  ['channel', 'GET', CHANNEL, (discord, { params }) => discord.describe(channelOf(discord, params[0]))],
  ['createThread', 'POST', `${CHANNEL}/threads`, threads.create],
  ['changeThread', 'PATCH', CHANNEL, threads.change],
  ['archivedThreads', 'GET', `${CHANNEL}/threads/archived/public`, threads.listArchived],
  ['activeThreads', 'GET', '/guilds/(\\d+)/threads/active', threads.listActive],
  ['listWebhooks', 'GET', `${CHANNEL}/webhooks`, listWebhooks],
  ['createWebhook', 'POST', `${CHANNEL}/webhooks`, createWebhook],
  ['openDirect', 'POST', '/users/@me/channels', openDirect],
  ['self', 'GET', '/users/@me', ({ bot }) => bot],
  ['user', 'GET', '/users/(\\d+)', getUser],
  ['gateway', 'GET', '/gateway/bot', describeGateway],
  ['application', 'GET', '/applications/@me', describeApplication],
  ['commands', 'PUT', '/applications/(\\d+)/commands', setCommands],
  ['guild', 'GET', '/guilds/(\\d+)', ({ guildId, roles }) => ({ id: guildId, name: 'Fake', roles })],
  ['member', 'GET', '/guilds/\\d+/members/(\\d+)', getMember],
  ['acknowledge', 'POST', '/interactions/(\\d+)/([^/]+)/callback', messages.acknowledge, exempt],
  ['answer', 'PATCH', `${INTERACTION}/messages/@original`, messages.answer, exempt],
  ['answer', 'POST', INTERACTION, messages.answer, exempt],
  ['file', 'GET', '/(?:attachments|stickers)/.+', getFile, exempt],
].map(([action, method, path, handle, more]) => ({
  action,
  method,
  pattern: new RegExp(`^${path}$`),
  handle,
  ...more,
}));

/** Also notes on the request what it is about. */
export function findRoute(discord, request) {
  const route = ROUTES.find(({ method, pattern }) => method === request.method && pattern.test(request.path));
  if (!route) return undefined;
  request.action = route.action;
  request.params = route.pattern.exec(request.path).slice(1);
  if (request.path.startsWith('/channels/')) request.chat = request.params[0];
  else request.chat = request.query.thread_id ?? discord.webhooks.get(request.params[0])?.channel_id;
  return route;
}

function editAsWebhook(discord, request) {
  return messages.edit(discord, messages.webhookMessage(discord, request), request);
}

function deleteAsWebhook(discord, request) {
  discord.delete(messages.webhookMessage(discord, request));
}

function editAsBot(discord, request) {
  const message = messageOf(discord, channelOf(discord, request.params[0]), request.params[1]);
  demand(message.author === discord.bot, 403, 50005);
  return messages.edit(discord, message, request);
}

function deleteAsBot(discord, { params }) {
  const channel = channelOf(discord, params[0]);
  const message = messageOf(discord, channel, params[1]);
  demand(message.author === discord.bot || discord.may(channel, 'manageMessages'), 403, 50013);
  demand(message.author === discord.bot || !discord.needs2fa, 403, 60003);
  discord.delete(message);
}

function getMessage(discord, { params }) {
  return discord.visible(messageOf(discord, channelOf(discord, params[0], 'readHistory'), params[1]));
}

function listWebhooks(discord, { params }) {
  const channel = channelOf(discord, params[0], 'manageWebhooks');
  demand(!discord.needs2fa, 403, 60003);
  demand(!channel.parent_id && !channel.recipients, 400, 50024);
  return discord.webhooksOf(channel.id);
}

function createWebhook(discord, request) {
  demand(listWebhooks(discord, request).length < 15, 400, 30007);
  check(discord, 'webhook', request.body);
  return discord.addWebhook(request.params[0], request.body.name, discord.bot);
}

function openDirect(discord, { body }) {
  check(discord, 'direct', body);
  demand(discord.users.has(body.recipient_id), 400, 50033);
  return discord.describe(discord.channel(`@${body.recipient_id}`));
}

function describeGateway({ gateway, sessionLimit }) {
  const limit = { total: 1000, remaining: 1000 - gateway.identifies, reset_after: 86_400_000, max_concurrency: 1 };
  return { url: gateway.url, shards: 1, session_start_limit: { ...limit, ...sessionLimit } };
}

function describeApplication({ applicationId, contentIntent }) {
  return { id: applicationId, name: 'Bridge', flags: contentIntent ? CONTENT_INTENT_FLAG : 0 };
}

function setCommands(discord, { params, body }) {
  demand(params[0] === discord.applicationId, 403, 20012);
  check(discord, 'commands', { all: body });
  return (discord.commands = body);
}

function getUser({ users }, { params }) {
  demand(users.has(params[0]), 404, 10013);
  return users.get(params[0]);
}

function getMember(discord, { params }) {
  const user = discord.users.get(params[0]);
  demand(user, 404, 10007);
  return { ...discord.memberOf(user), user };
}

function getFile({ files }, { path, query }) {
  const file = files.get(path);
  demand(file && (!file.signature || String(file.signature) === query.hm), 404, 0);
  return file.content;
}
