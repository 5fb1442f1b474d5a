// What the Bot API refuses, with its own descriptions.

export class ApiError extends Error {
  constructor(status, description, parameters) {
    super(description);
    Object.assign(this, { status, description, parameters });
  }
}

export function refuse(description, parameters) {
  throw new ApiError(400, `Bad Request: ${description}`, parameters);
}

const SEND = 'chat_id* message_thread_id reply_parameters disable_notification';
const CAPTION = 'caption caption_entities';
const MOVING = 'has_spoiler width height duration';

/** The parameters that the fake knows; a star marks those that are required. It has no parse modes. */
export const PARAMETERS = {
  getMe: '',
  getWebhookInfo: '',
  getUpdates: 'offset limit timeout allowed_updates',
  getChat: 'chat_id*',
  getChatMember: 'chat_id* user_id*',
  getChatMemberCount: 'chat_id*',
  getUserProfilePhotos: 'user_id* offset limit',
  createForumTopic: 'chat_id* name*',
  editForumTopic: 'chat_id* message_thread_id* name',
  getFile: 'file_id*',
  setMyCommands: 'commands*',
  sendMessage: `${SEND} text* entities link_preview_options`,
  sendPhoto: `${SEND} ${CAPTION} photo* has_spoiler`,
  sendVideo: `${SEND} ${CAPTION} video* ${MOVING}`,
  sendAnimation: `${SEND} ${CAPTION} animation* ${MOVING}`,
  sendAudio: `${SEND} ${CAPTION} audio* duration`,
  sendVoice: `${SEND} ${CAPTION} voice* duration`,
  sendDocument: `${SEND} ${CAPTION} document*`,
  sendMediaGroup: `${SEND} media*`,
  editMessageText: 'chat_id* message_id* text* entities link_preview_options',
  editMessageCaption: `chat_id* message_id* ${CAPTION}`,
  deleteMessage: 'chat_id* message_id*',
  deleteMessages: 'chat_id* message_ids*',
  setMessageReaction: 'chat_id* message_id* reaction',
};

export const REACTIONS = (
  '👍 👎 ❤ 🔥 🥰 👏 😁 🤔 🤯 😱 🤬 😢 🎉 🤩 🤮 💩 🙏 👌 🕊 🤡 🥱 🥴 😍 🐳 ❤‍🔥 🌚 🌭 💯 🤣 ⚡ 🍌 🏆 💔 🤨 😐 🍓 🍾 ' +
  '💋 🖕 😈 😴 😭 🤓 👻 👨‍💻 👀 🎃 🙈 😇 😨 🤝 ✍ 🤗 🫡 🎅 🎄 ☃ 💅 🤪 🗿 🆒 💘 🙉 🦄 😘 💊 🙊 😎 👾 🤷‍♂ 🤷 🤷‍♀ 😡'
).split(' ');

const STYLES = ['bold', 'italic', 'underline', 'strikethrough', 'spoiler'];
const CODE = ['code', 'pre'];
const ENTITY_TYPES = [...STYLES, ...CODE, 'blockquote', 'text_link', 'text_mention'];

/** Throws if the real API would refuse the request whatever the state of the chat. */
export function checkRequest(method, params) {
  const known = PARAMETERS[method].split(' ');
  for (const name of known) if (name.endsWith('*') && !(name.slice(0, -1) in params)) refuse(`${name} is required`);
  for (const name of Object.keys(params)) {
    if (!known.includes(name) && !known.includes(`${name}*`)) refuse(`the fake knows no parameter ${name}`);
  }
  if ('text' in params) {
    if (params.text.trim() === '') refuse('message text is empty');
    if ([...params.text].length > 4096) refuse('message is too long');
    checkEntities(params.text, params.entities);
  }
  if (params.media) checkAlbum(params.media);
  for (const item of params.media ?? [params]) checkCaption(item);
  for (const type of ['photo', 'video', 'animation', 'audio', 'voice', 'document']) {
    if (params[type]) checkFile(type, params[type]);
  }
  if (params.reaction?.length > 1) refuse('REACTIONS_TOO_MANY');
  if (params.reaction?.some(({ emoji }) => !REACTIONS.includes(emoji))) refuse('REACTION_INVALID');
  if (params.message_ids?.length > 100) refuse('too many message identifiers specified');
  if (params.name?.trim() === '') refuse('name must be non-empty');
  if (params.commands) checkCommands(params.commands);
}

/** Stricter than Telegram, which silently drops or cuts the entities that break its nesting rules or its limit. */
export function checkEntities(text, entities = []) {
  if (entities.length > 100) refuse('more than 100 entities');
  for (const [index, entity] of entities.entries()) {
    const { type, offset, length, url } = entity;
    if (!ENTITY_TYPES.includes(type)) refuse("can't parse MessageEntity: Unsupported type specified");
    if (!(offset >= 0 && length > 0 && offset + length <= text.length)) refuse('entity is outside the text');
    if ([offset, offset + length].some((at) => text.codePointAt(at - 1) > 0xffff)) {
      refuse('entity begins or ends in a middle of a UTF-16 symbol');
    }
    if (type === 'text_link' && !/^https?:\/\/[^/?#]+\.[^/?#.]/i.test(url)) {
      refuse(`entity URL '${url}' is invalid: Wrong HTTP URL`);
    }
    if (type === 'text_mention' && !(entity.user?.id > 0)) refuse('ENTITY_MENTION_USER_INVALID');
    if (!entities.slice(0, index).every((other) => canCoexist(entity, other))) refuse('entities are wrongly nested');
  }
}

function canCoexist(a, b) {
  const end = ({ offset, length }) => offset + length;
  const contains = (outer, inner) => outer.offset <= inner.offset && end(inner) <= end(outer);
  const canHold = (outer, inner) => {
    if (outer.type === inner.type || CODE.includes(outer.type)) return false;
    if (outer.type === 'blockquote') return true;
    return STYLES.includes(outer.type) ? !CODE.includes(inner.type) : STYLES.includes(inner.type);
  };
  if (end(a) <= b.offset || end(b) <= a.offset) return true;
  return (contains(a, b) && canHold(a, b)) || (contains(b, a) && canHold(b, a));
}

function checkCaption({ caption = '', caption_entities }) {
  if ([...caption].length > 1024) refuse('message caption is too long');
  checkEntities(caption, caption_entities);
}

function checkAlbum(items) {
  if (items.length < 2 || items.length > 10) refuse('an album must include 2-10 items');
  const kinds = new Set(items.map(({ type }) => (type === 'video' ? 'photo' : type)));
  if (kinds.size > 1) refuse("document can't be mixed with other media types");
  if (!['photo', 'audio', 'document'].includes([...kinds][0])) refuse("type can't be used in sendMediaGroup");
  for (const [index, { type, media }] of items.entries()) {
    checkFile(type, media, (name) => refuse(`failed to send message #${index + 1} with the error message "${name}"`));
  }
}

/** What is found only after the upload goes to `refuseLate`, since an album words that differently. */
function checkFile(type, { content }, refuseLate = refuse) {
  if (!content?.length) refuse('file must be non-empty');
  if (content.length > 50 * 2 ** 20) throw new ApiError(413, 'Request Entity Too Large');
  if (type !== 'photo') return;
  if (content.length > 10 * 2 ** 20) refuse(`file of size ${content.length} bytes is too big for a photo`);
  if (content.toString('latin1', 1, 4) !== 'PNG' || content.length < 24) return;
  const [width, height] = [content.readUInt32BE(16), content.readUInt32BE(20)];
  if (width + height > 10_000 || Math.max(width / height, height / width) > 20) refuseLate('PHOTO_INVALID_DIMENSIONS');
}

function checkCommands(commands) {
  if (commands.length > 100) refuse('BOT_COMMANDS_TOO_MUCH');
  for (const { command, description } of commands) {
    if (!/^[a-z0-9_]{1,32}$/.test(command)) refuse('BOT_COMMAND_INVALID');
    if (!description || description.length > 256) refuse('BOT_COMMAND_DESCRIPTION_INVALID');
  }
}

/** The user names that Telegram would find in a text by itself, and notify. */
export function mentionsIn(text, entities = []) {
  const code = entities.filter(({ type }) => CODE.includes(type));
  return [...text.matchAll(/https?:\/\/[\w-]+\.\S+|(?<![\p{L}\p{N}_])@(\w{2,32})\b/gu)]
    .filter(({ index }) => !code.some(({ offset, length }) => offset <= index && index < offset + length))
    .flatMap((match) => match[1] ?? []);
}

/** One a second in a chat, 20 a minute in a group, 30 a second in all. Telegram allows a little jitter too. */
export class RateLimits {
  windows = new Map();

  take(chat) {
    const now = Date.now();
    const rules = [
      [`second ${chat.id}`, 2, 1000],
      ['all', 35, 1000],
      ...(chat.type === 'private' ? [] : [[`minute ${chat.id}`, 20, 59_000]]),
    ];
    for (const [key, count, ms] of rules) {
      const times = (this.windows.get(key) ?? []).filter((time) => time > now - ms);
      this.windows.set(key, times);
      if (times.length >= count) throw tooManyRequests(Math.ceil((times[0] + ms - now) / 1000));
    }
    for (const [key] of rules) this.windows.get(key).push(now);
  }
}

export function tooManyRequests(seconds) {
  return new ApiError(429, `Too Many Requests: retry after ${seconds}`, { retry_after: seconds });
}
