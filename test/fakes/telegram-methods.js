// The Bot API's methods, each a function of the fake and the request's parameters.
import { ApiError, refuse } from './telegram-rules.js';

const DELETE_WINDOW_SECONDS = 48 * 3600;

function reach(fake, { chat_id }) {
  const chat = fake.chat(chat_id);
  if (chat.status === 'unknown') refuse('chat not found');
  if (chat.upgradedTo) refuse('group chat was upgraded to a supergroup chat', { migrate_to_chat_id: chat.upgradedTo });
  if (chat.status !== 'kicked') return chat;
  const reason = chat.type === 'private' ? 'blocked by the user' : `kicked from the ${chat.type} chat`;
  throw new ApiError(403, `Forbidden: bot was ${reason}`);
}

function send(fake, params, contents) {
  const chat = reach(fake, params);
  const { message_thread_id: topic, reply_parameters: reply } = params;
  if (chat.status === 'restricted') refuse('not enough rights to send text messages to the chat');
  if (topic === 1 || (topic && chat.topics?.includes(topic) === false)) refuse('message thread not found');
  const parent = reply && chat.messages.get(reply.message_id);
  if (reply && !parent && !reply.allow_sending_without_reply) refuse('message to be replied not found');
  fake.rates?.take(chat);
  return contents.map((content) => {
    const message = fake.add(chat, topic, { from: fake.me, reply_to_message: parent, ...content });
    fake.onPost?.(message);
    return message;
  });
}

function media(fake, type, { name, contentType, content }, { caption, caption_entities, has_spoiler }) {
  const file = fake.file(content, { file_name: name, mime_type: contentType });
  return { [type]: type === 'photo' ? [file] : file, caption, caption_entities, has_media_spoiler: has_spoiler };
}

const sendFile = (type) => (fake, params) => send(fake, params, [media(fake, type, params[type], params)])[0];

function edit(fake, params, field, changes) {
  const chat = reach(fake, params);
  const message = chat.messages.get(params.message_id) ?? refuse('message to edit not found');
  if (message.from?.id !== fake.me.id) refuse("message can't be edited");
  if ((field === 'text') !== 'text' in message) refuse(`there is no ${field} in the message to edit`);
  if (Object.entries(changes).every(([key, value]) => JSON.stringify(value) === JSON.stringify(message[key]))) {
    refuse('message is not modified: specified new message content and reply markup are exactly the same');
  }
  fake.rates?.take(chat);
  return Object.assign(message, changes, { edit_date: Math.floor(Date.now() / 1000) });
}

function remove(fake, chat, message) {
  const isOld = Date.now() / 1000 - message.date > DELETE_WINDOW_SECONDS;
  const isAllowed = message.from?.id === fake.me.id || chat.type === 'private' || chat.status === 'administrator';
  if (isOld || !isAllowed) refuse("message can't be deleted");
  return chat.messages.delete(message.message_id);
}

export const METHODS = {
  getMe: (fake) => ({ ...fake.me, can_join_groups: true, can_read_all_group_messages: !fake.privacy }),
  getWebhookInfo: (fake) => ({ url: fake.webhook, has_custom_certificate: false, pending_update_count: 0 }),

  getUpdates(fake, params, response) {
    if (!fake.webhook) return fake.updates.poll(params, response);
    const advice = 'use deleteWebhook to delete the webhook first';
    throw new ApiError(409, `Conflict: can't use getUpdates method while webhook is active; ${advice}`);
  },

  getChat(fake, params) {
    const { id, type, title, topics, permissions } = reach(fake, params);
    return { id, type, title, is_forum: topics && true, permissions };
  },

  getChatMember(fake, params) {
    const { status, type } = reach(fake, params);
    if (status === 'restricted') return { status, user: fake.me, is_member: true, can_send_messages: false };
    return { status, user: fake.me, ...(type === 'channel' && { can_post_messages: status === 'administrator' }) };
  },

  getFile(fake, { file_id }) {
    const content = fake.files.get(file_id) ?? refuse('invalid file_id');
    if (content.length > 20 * 2 ** 20) refuse('file is too big');
    return { file_id, file_unique_id: file_id, file_size: content.length, file_path: `files/${file_id}` };
  },

  setMyCommands(fake, { commands }) {
    fake.commands = commands;
    return true;
  },

  sendMessage: (fake, params) => send(fake, params, [{ text: params.text, entities: params.entities }])[0],
  sendPhoto: sendFile('photo'),
  sendVideo: sendFile('video'),
  sendAnimation: sendFile('animation'),
  sendAudio: sendFile('audio'),
  sendVoice: sendFile('voice'),
  sendDocument: sendFile('document'),

  sendMediaGroup(fake, params) {
    const media_group_id = `album-${fake.files.size}`;
    const items = params.media.map((item) => ({ media_group_id, ...media(fake, item.type, item.media, item) }));
    return send(fake, params, items);
  },

  editMessageText: (fake, params) => edit(fake, params, 'text', { text: params.text, entities: params.entities }),
  editMessageCaption: (fake, params) =>
    edit(fake, params, 'caption', { caption: params.caption, caption_entities: params.caption_entities }),

  deleteMessage(fake, params) {
    const chat = reach(fake, params);
    return remove(fake, chat, chat.messages.get(params.message_id) ?? refuse('message to delete not found'));
  },

  deleteMessages(fake, params) {
    const chat = reach(fake, params);
    for (const id of params.message_ids) if (chat.messages.has(id)) remove(fake, chat, chat.messages.get(id));
    return true;
  },

  setMessageReaction(fake, params) {
    const chat = reach(fake, params);
    const message = chat.messages.get(params.message_id) ?? refuse('message to react not found');
    const emoji = params.reaction?.[0]?.emoji;
    if (emoji && chat.reactions?.includes(emoji) === false) refuse('REACTION_INVALID');
    message.botReaction = emoji;
    return true;
  },
};
