import { sameSecret, signatureOf, type HttpRequest } from 'saltbridge/adapter';
import { isMultipart } from './body.js';
import type { Format } from './formats/format.js';
import { Refusal } from './refusal.js';

const MIB = 1024 * 1024;
const UPLOAD_MEGABYTES = 25;

/** The body of a request that proves it knows the hook's secret. Throws `Refusal`. */
export async function authenticatedBody(
  request: HttpRequest,
  format: Format,
  secret: string,
  pathToken?: string,
): Promise<Buffer> {
  const { headers } = request;
  const signature = format.signature?.(headers);
  const tokens = [pathToken, format.token?.(headers), ...tokensOf(request)];
  if (signature === undefined && !tokens.some((token) => token && sameSecret(token, secret))) {
    throw new Refusal(401, "Send the hook's secret as `Authorization: Bearer SECRET` or `?token=SECRET`.");
  }
  const megabytes = format.uploads && isMultipart(headers) ? UPLOAD_MEGABYTES : (format.maxMegabytes ?? 1);
  const body = await request.body(megabytes * MIB);
  if (!body) throw new Refusal(413, `The body is larger than ${megabytes} MiB.`);
  if (signature !== undefined && !sameSecret(signature, signatureOf(body, secret))) {
    throw new Refusal(401, "The signature does not match. Give the sender's webhook the hook's secret.");
  }
  return body;
}

function tokensOf({ headers, query }: HttpRequest): string[] {
  const token = query.get('token') ?? '';
  // A base64 secret that was pasted into a URL arrives with spaces for its plus signs, and some of Discord's
  // clients append `?wait=true` to a URL that has a query already.
  const tokens = [token, token.replaceAll(' ', '+'), token.replaceAll(' ', '+').replace(/\?wait=\w+$/, '')];
  const [, scheme = '', credentials = ''] = /^(\w+) +(\S.*)$/.exec(headers.authorization ?? '') ?? [];
  if (/^bearer$/i.test(scheme)) tokens.push(Buffer.from(credentials, 'latin1').toString());
  if (/^basic$/i.test(scheme)) {
    const pair = Buffer.from(credentials, 'base64').toString();
    tokens.push(pair.slice(pair.indexOf(':') + 1));
  }
  return tokens;
}
