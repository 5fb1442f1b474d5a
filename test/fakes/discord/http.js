import { setTimeout as sleep } from 'node:timers/promises';
import { findRoute } from './routes.js';
import { ApiError, demand, spend, tooManyRequests } from './rules.js';

export async function serve(discord, incoming, response) {
  let request;
  try {
    request = await read(incoming);
  } catch {
    return response.destroy();
  }
  const route = findRoute(discord, request);
  if (discord.record) discord.requests.push(request);

  const fault = discord.fault && (await discord.fault(request));
  let answer = !fault || fault === 'lose' || fault.acted ? act(discord, route, request, incoming.headers) : undefined;
  if (discord.delayMs > 0) await sleep(discord.delayMs);
  if (fault === 'drop' || fault === 'lose') return incoming.socket.resetAndDestroy();
  if (fault?.status === 429) answer = tooManyRequests(fault);
  else if (fault?.body !== undefined) answer = fault;
  else if (fault) answer = new ApiError(fault.status, fault.code ?? 0, { errors: fault.errors }, fault.headers);

  const { status, headers, body } = answer;
  request.status = status;
  if (body === undefined || Buffer.isBuffer(body)) response.writeHead(status, headers).end(body);
  else response.writeHead(status, { ...headers, 'content-type': 'application/json' }).end(JSON.stringify(body));
}

function act(discord, route, request, { authorization }) {
  try {
    demand(route, 404, 0);
    if (!route.open) demand(authorization === `Bot ${discord.token}`, 401, 0);
    if (!route.unlimited) spend(discord, 'global', 50, 1000);
    const headers = route.limit && spend(discord, ...route.limit(request));
    const body = route.handle(discord, request);
    return { status: body === undefined ? 204 : 200, headers, body };
  } catch (error) {
    if (error instanceof ApiError) return error;
    throw error;
  }
}

async function read(incoming) {
  const chunks = [];
  await new Promise((resolve, reject) => {
    incoming
      .on('data', (chunk) => chunks.push(chunk))
      .on('end', resolve)
      .on('error', reject);
  });
  const bytes = Buffer.concat(chunks);
  const [path, search] = incoming.url.replace(/^\/api\/v10/, '').split('?');
  const query = Object.fromEntries(new URLSearchParams(search));
  const request = { method: incoming.method, path, query, files: [], at: Date.now() };
  const type = incoming.headers['content-type'] ?? '';
  if (type.startsWith('application/json')) request.body = JSON.parse(bytes);
  if (type.startsWith('multipart/form-data')) {
    for (const [field, value] of await new Response(bytes, { headers: { 'content-type': type } }).formData()) {
      if (field === 'payload_json') request.body = JSON.parse(value);
      else {
        request.files.push({
          field,
          name: value.name,
          type: value.type,
          content: Buffer.from(await value.arrayBuffer()),
        });
      }
    }
  }
  return request;
}
