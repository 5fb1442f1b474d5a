/** An answer other than success. `extra` joins the body. */
export class ApiError extends Error {
  constructor(status, code, extra = {}, headers = {}) {
    super(`Error ${code}`);
    Object.assign(this, { status, headers, body: { message: this.message, code, ...extra } });
  }
}

export function demand(condition, status, code) {
  if (!condition) throw new ApiError(status, code);
}

export function tooManyRequests({ retryAfter = 1, global = false, bodyOnly = false }) {
  const headers = {
    'retry-after': String(Math.ceil(retryAfter)),
    'x-ratelimit-scope': global ? 'global' : 'user',
    ...(global && { 'x-ratelimit-global': 'true' }),
  };
  return new ApiError(429, 0, { retry_after: retryAfter, global }, bodyOnly ? {} : headers);
}

/** Counts a request against a fixed window, and returns the headers that announce what is left. */
export function spend(discord, bucket, limit, ms) {
  if (!discord.limits) return {};
  const now = Date.now();
  if (!(discord.buckets.get(bucket)?.resetAt > now)) discord.buckets.set(bucket, { left: limit, resetAt: now + ms });
  const window = discord.buckets.get(bucket);
  const retryAfter = (window.resetAt - now) / 1000;
  if (window.left === 0) throw tooManyRequests({ retryAfter, global: bucket === 'global' });
  return {
    'x-ratelimit-bucket': bucket.split(':')[0],
    'x-ratelimit-limit': String(limit),
    'x-ratelimit-remaining': String(--window.left),
    'x-ratelimit-reset-after': String(retryAfter),
  };
}

const text = (min, max) => (value) => typeof value === 'string' && value.length >= min && value.length <= max;
const list = (max, item) => (value) => Array.isArray(value) && value.length <= max && value.every(item);
const boolean = (value) => typeof value === 'boolean';
const oneOf =
  (...choices) =>
  (value) =>
    choices.includes(value);
const snowflake = (value) => /^(0|[1-9]\d*)$/.test(value);
const object =
  (shape, ...required) =>
  (value) =>
    faultsIn(value, shape, required).length === 0;

/** Discord ignores fields that it does not know. Here they are faults, since the sender expects something of them. */
function faultsIn(value, shape, required) {
  const wrong = Object.keys(value).filter((key) => value[key] !== null && !shape[key]?.(value[key]));
  return [...wrong, ...required.filter((key) => value[key] == null)];
}

const webhookName = (name) => text(1, 80)(name.trim()) && !/clyde|discord|^(everyone|here)$/i.test(name);
const commandName = (name) => /^[-_\p{L}\p{N}]{1,32}$/u.test(name) && name === name.toLowerCase();
const described = { name: commandName, description: text(1, 100) };
const option = object({ ...described, type: Number.isInteger, required: boolean }, 'type', 'name', 'description');

const edit = {
  content: text(0, 2000),
  flags: Number.isInteger,
  allowed_mentions: object({
    parse: list(3, oneOf('users', 'roles', 'everyone')),
    users: list(100, snowflake),
    replied_user: boolean,
  }),
  attachments: list(10, object({ id: snowflake, filename: text(1, 1024) }, 'id')),
};

export const BODIES = {
  edit: [edit],
  botPost: [
    {
      ...edit,
      nonce: text(0, 25),
      enforce_nonce: boolean,
      message_reference: object({ message_id: snowflake, fail_if_not_exists: boolean }, 'message_id'),
    },
  ],
  webhookPost: [{ ...edit, username: webhookName, avatar_url: (url) => text(1, 2048)(url) && URL.canParse(url) }],
  webhook: [{ name: webhookName }, 'name'],
  thread: [{ name: text(1, 100), type: oneOf(10, 11, 12) }, 'name'],
  forumPost: [{ name: text(1, 100), message: object(edit), applied_tags: list(5, snowflake) }, 'name', 'message'],
  threadChange: [{ name: text(1, 100), archived: boolean }],
  direct: [{ recipient_id: snowflake }, 'recipient_id'],
  callback: [{ type: oneOf(4, 5), data: object(edit) }, 'type'],
  commands: [{ all: list(100, object({ ...described, options: list(25, option) }, 'name', 'description')) }],
  page: [{ after: snowflake, before: snowflake, limit: (limit) => limit >= 1 && limit <= 100 }],
};

export function invalid(...fields) {
  const errors = Object.fromEntries(fields.map((key) => [key, { _errors: [{ code: 'INVALID', message: 'Invalid' }] }]));
  return new ApiError(400, 50035, { errors });
}

export function check(discord, kind, body) {
  if (!discord.strict) return;
  const [shape, ...required] = BODIES[kind];
  const faults = faultsIn(body ?? {}, shape, required);
  if (faults.length > 0) throw invalid(...faults);
}

const EMOJI = new RegExp('^\\p{RGI_Emoji}$', 'v');

export const isEmoji = (name) => EMOJI.test(name);

/** Whether a message would notify anybody. Bots ping everything by default, and webhooks users. */
export function pings({ content = '', allowed_mentions: allowed }, byWebhook) {
  const parse = allowed ? (allowed.parse ?? []) : byWebhook ? ['users'] : ['users', 'roles', 'everyone'];
  const patterns = { users: /<@!?\d+>/, roles: /<@&\d+>/, everyone: /@(everyone|here)/ };
  const named = (allowed?.users ?? []).some((user) => content.includes(`<@${user}>`));
  return named || parse.some((kind) => patterns[kind].test(content));
}
