import { sameSecret, signatureOf, type HttpRequest } from 'saltbridge/adapter';
import { Refusal } from './refusal.js';
import type { Hook } from './settings.js';

const MIB = 1024 * 1024;

/** The body of a request that proves it knows the hook's secret. Throws `Refusal`. */
export async function authenticatedBody(request: HttpRequest, { format, secret }: Hook): Promise<Buffer> {
  const signature = format === 'github' ? request.headers['x-hub-signature-256'] : undefined;
  if (signature === undefined && !tokensOf(request).some((token) => sameSecret(token, secret))) {
    throw unauthorized("Send the hook's secret as `Authorization: Bearer SECRET` or `?token=SECRET`.");
  }
  // A push to GitHub lists every file of every commit.
  const limit = format === 'github' ? 5 : 1;
  const body = await request.body(limit * MIB);
  if (!body) throw new Refusal(413, `The body is larger than ${limit} MiB.`);
  if (signature !== undefined && !sameSecret(String(signature), signatureOf(body, secret))) {
    throw unauthorized("The signature does not match. Give the webhook on GitHub the hook's secret.");
  }
  return body;
}

function tokensOf({ headers, query }: HttpRequest): string[] {
  const [, scheme = '', credentials = ''] = /^(\w+) +(.*)$/.exec(headers.authorization ?? '') ?? [];
  const token = query.get('token');
  // A base64 secret that was pasted into a URL arrives with spaces for its plus signs.
  const tokens = token ? [token, token.replaceAll(' ', '+')] : [];
  if (/^bearer$/i.test(scheme)) tokens.push(Buffer.from(credentials, 'latin1').toString());
  if (/^basic$/i.test(scheme)) {
    tokens.push(
      Buffer.from(credentials, 'base64')
        .toString()
        .replace(/^[^:]*:/, ''),
    );
  }
  return tokens;
}

function unauthorized(advice: string): Refusal {
  return new Refusal(401, advice, { 'www-authenticate': 'Bearer' });
}
