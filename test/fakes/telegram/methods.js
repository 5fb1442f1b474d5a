// The Bot API's methods, each a function of the fake and the request's parameters.
import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { ApiError, refuse } from './rules.js';

const DELETE_WINDOW_SECONDS = 48 * 3600;

/** For each kind of content: the right that it needs, and what a refusal calls it. */
const RIGHTS = {
  text: ['can_send_messages', 'text messages'],
  photo: ['can_send_photos', 'photos'],
  video: ['can_send_videos', 'videos'],
  animation: ['can_send_other_messages', 'animations'],
  audio: ['can_send_audios', 'music'],
  voice: ['can_send_voice_notes', 'voice notes'],
  document: ['can_send_documents', 'documents'],
};

function forbid(reason) {
  throw new ApiError(403, `Forbidden: ${reason}`);
}

/** The server asks less of a `read` than of an `edit`, and only a `write` is told that a group was upgraded. */
function reach(fake, { chat_id }, access) {
  const chat = fake.chat(chat_id);
  const { type, status, upgradedTo } = chat;
  if (status === 'unknown') refuse('chat not found');
  if (upgradedTo && access === 'write') {
    refuse('group chat was upgraded to a supergroup chat', { migrate_to_chat_id: upgradedTo });
  }
  if (upgradedTo || (access === 'read' && (type === 'group' || type === 'private'))) return chat;
  if (status === 'kicked') {
    forbid(type === 'private' ? 'bot was blocked by the user' : `bot was kicked from the ${type} chat`);
  }
  if (status === 'left') forbid(`bot is not a member of the ${type} chat`);
  return chat;
}

function lacks({ status, permissions }, right) {
  return status === 'restricted' || (status === 'member' && permissions?.[right] === false);
}

function send(fake, params, contents) {
  const chat = reach(fake, params, 'write');
  const { message_thread_id: topic, reply_parameters: reply } = params;
  const parent = reply && chat.messages.get(reply.message_id);
  if (reply && !parent && !reply.allow_sending_without_reply) refuse('message to be replied not found');
  if (topic === 1 || (topic && chat.topics?.includes(topic) === false)) refuse('message thread not found');
  if (chat.type === 'channel' && chat.status !== 'administrator') {
    refuse('need administrator rights in the channel chat');
  }
  for (const [kind, [right, name]] of Object.entries(RIGHTS)) {
    const isUsed = contents.some((content) => kind in content);
    if (isUsed && lacks(chat, right)) refuse(`not enough rights to send ${name} to the chat`);
  }
  if (chat.closedTopics?.includes(topic ?? 1)) refuse('TOPIC_CLOSED');
  fake.rates?.take(chat);
  return contents.map((content) => {
    const message = fake.add(chat, topic, { from: fake.me, reply_to_message: parent, ...content });
    fake.onPost?.(message);
    return message;
  });
}

function forum(fake, params) {
  const chat = reach(fake, params, 'write');
  return chat.topics ? chat : refuse('the chat is not a forum');
}

function media(fake, type, { name, contentType, content }, details) {
  const { caption, caption_entities, has_spoiler, width, height, duration } = details;
  const file = fake.file(content, { file_name: name, mime_type: contentType, width, height, duration });
  return { [type]: type === 'photo' ? [file] : file, caption, caption_entities, has_media_spoiler: has_spoiler };
}

const sendFile = (type) => (fake, params) => send(fake, params, [media(fake, type, params[type], params)])[0];

function edit(fake, params, field, changes) {
  const chat = reach(fake, params, 'edit');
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
    const { id, type, title, first_name, topics, permissions } = reach(fake, params, 'read');
    const photo = fake.pictures.has(id) ? { small_file_id: fake.pictures.get(id).file_id } : undefined;
    return { id, type, title, first_name, is_forum: topics && true, permissions, photo };
  },

  /** Only of the bot itself. */
  getChatMember(fake, params) {
    const { status, type, upgradedTo } = reach(fake, params, 'read');
    if (upgradedTo) return { status: 'left', user: fake.me };
    if (status === 'restricted') return { status, user: fake.me, is_member: true, can_send_messages: false };
    return { status, user: fake.me, ...(type === 'channel' && { can_post_messages: status === 'administrator' }) };
  },

  /** In a basic group, the list of members needs as much as writing does. */
  getChatMemberCount(fake, params) {
    reach(fake, params, fake.chat(params.chat_id).type === 'group' ? 'write' : 'read');
    return 2;
  },

  getUserProfilePhotos(fake, { user_id }) {
    const photos = fake.pictures.has(user_id) ? [[fake.pictures.get(user_id)]] : [];
    return { total_count: photos.length, photos };
  },

  getFile(fake, { file_id }) {
    if (!fake.files.has(file_id)) refuse('invalid file_id');
    const content = fake.files.get(file_id) ?? refuse('wrong file_id or the file is temporarily unavailable');
    if (content.length > 20 * 2 ** 20 && !fake.selfHosted?.local) refuse('file is too big');
    let file_path = `files/${file_id}`;
    if (fake.selfHosted) {
      const whole = join(fake.selfHosted.dir, fake.token, file_path);
      mkdirSync(dirname(whole), { recursive: true });
      if (!existsSync(whole)) writeFileSync(whole, content);
      if (fake.selfHosted.local) file_path = whole;
    }
    return { file_id, file_unique_id: file_id, file_size: content.length, file_path };
  },

  createForumTopic(fake, params) {
    const chat = forum(fake, params);
    if (lacks(chat, 'can_manage_topics')) refuse('not enough rights to create a topic');
    return {
      message_thread_id: fake.openTopic(chat.id, params.name, fake.me),
      name: params.name,
      icon_color: 0x6fb9f0,
    };
  },

  editForumTopic(fake, params) {
    const chat = forum(fake, params);
    const { message_thread_id: topic, name } = params;
    if (!chat.topics.includes(topic)) refuse('TOPIC_ID_INVALID');
    if (chat.topicNames.get(topic) === name) refuse('TOPIC_NOT_MODIFIED');
    fake.renameTopic(`${chat.id}/${topic}`, name, fake.me);
    return true;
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
    const chat = reach(fake, params, 'edit');
    return remove(fake, chat, chat.messages.get(params.message_id) ?? refuse('message to delete not found'));
  },

  deleteMessages(fake, params) {
    const chat = reach(fake, params, 'edit');
    for (const id of params.message_ids) if (chat.messages.has(id)) remove(fake, chat, chat.messages.get(id));
    return true;
  },

  setMessageReaction(fake, params) {
    const chat = reach(fake, params, 'edit');
    const message = chat.messages.get(params.message_id) ?? refuse('message to react not found');
    const emoji = params.reaction?.[0]?.emoji;
    if (emoji && chat.reactions?.includes(emoji) === false) refuse('REACTION_INVALID');
    message.botReaction = emoji;
    return true;
  },
};
