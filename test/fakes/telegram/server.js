// The HTTP side of the Telegram fake: decoding, faults and answers.
import { STATUS_CODES, createServer } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { METHODS } from './methods.js';
import { ApiError, checkRequest, tooManyRequests } from './rules.js';

const TEXT_PARAMETERS = new Set(['text', 'caption', 'chat_id', 'file_id', 'parse_mode', 'name']);

export function createApiServer(fake) {
  return createServer({ keepAliveTimeout: 60_000 }, (request, response) => {
    const chunks = [];
    request.on('data', (chunk) => chunks.push(chunk));
    request.on('end', () => void serve(fake, request, Buffer.concat(chunks), response));
  });
}

async function serve(fake, { url, headers, socket }, body, response) {
  const [, isDownload, token, path] = /^(\/file)?\/bot([^/]*)\/(.*)$/.exec(url) ?? [];
  const params = isDownload ? { file_id: path.split('/').at(-1) } : await decode(body, headers['content-type']);
  const request = { method: isDownload ? 'download' : path, chat: params.chat_id, params, time: Date.now() };
  if (fake.record) fake.requests.push(request);

  const fault = await fake.fault?.(request);
  if (fault === 'drop') return socket.resetAndDestroy();
  let answer;
  try {
    if (fault && fault !== 'lose') throw errorOf(fault);
    if (token !== fake.token) throw new ApiError(401, 'Unauthorized');
    const result = await act(fake, request, response);
    answer = isDownload ? result : JSON.stringify({ ok: true, result });
  } catch (error) {
    if (!(error instanceof ApiError)) throw error;
    const { status, description, parameters } = error;
    response.statusCode = status;
    answer = fault?.body ?? JSON.stringify({ ok: false, error_code: status, description, parameters });
  }
  request.status = response.statusCode;
  if (fake.delayMs && request.method !== 'getUpdates') await sleep(fake.delayMs);
  if (fault === 'lose') return socket.resetAndDestroy();
  response.setHeader('content-type', isDownload ? 'application/octet-stream' : 'application/json').end(answer);
}

function act(fake, { method, params }, response) {
  if (method === 'download' && !fake.selfHosted && fake.files.get(params.file_id)) {
    return fake.files.get(params.file_id);
  }
  if (!Object.hasOwn(METHODS, method)) throw new ApiError(404, 'Not Found');
  if (fake.strict) checkRequest(method, params);
  return METHODS[method](fake, params, response);
}

function errorOf({ status, retryAfter = 1, description = STATUS_CODES[status], parameters }) {
  return status === 429 ? tooManyRequests(retryAfter) : new ApiError(status, description, parameters);
}

async function decode(body, type = '') {
  const form = type.startsWith('multipart/')
    ? await new Response(body, { headers: { 'content-type': type } }).formData()
    : new URLSearchParams(body.toString());
  const params = {};
  for (const [name, value] of form) {
    if (typeof value === 'string') params[name] = TEXT_PARAMETERS.has(name) ? value : JSON.parse(value);
    else params[name] = { name: value.name, contentType: value.type, content: Buffer.from(await value.arrayBuffer()) };
  }
  for (const item of params.media ?? []) {
    const part = item.media.replace('attach://', '');
    item.media = params[part];
    delete params[part];
  }
  return params;
}
