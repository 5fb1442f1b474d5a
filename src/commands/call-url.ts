import { UserError } from '../config/user-error.js';
import type { Identity } from '../protocol/keys.js';
import sodium from '../protocol/sodium.js';
import { errorCode } from '../contract/failure.js';
import { signatureOf } from '../contract/signature.js';
import { Output } from './output.js';
import type { Invocation } from './public.js';

/** Posts a command to an operator's URL, signed with their secret or else the bridge's key. */
export async function callUrl(
  url: string,
  signer: string | Identity,
  invocation: Invocation,
  signal: AbortSignal,
): Promise<string> {
  const body = JSON.stringify({ ...invocation, time: new Date().toISOString() });
  const signature =
    typeof signer === 'string'
      ? signatureOf(body, signer)
      : `ed25519=${Buffer.from(sodium.crypto_sign_detached(body, signer.secretKey)).toString('hex')}`;
  const headers = { 'content-type': 'application/json', 'x-saltbridge-signature': signature };
  const failed = (cause: string): UserError => new UserError(`The command !${invocation.command} failed (${cause}).`);

  const response = await fetch(url, { method: 'POST', headers, body, signal, redirect: 'manual' }).catch((error) => {
    throw failed(errorCode(error));
  });
  const output = new Output();
  for await (const chunk of (response.body ?? []) as AsyncIterable<Uint8Array>) {
    output.add(chunk);
    if (output.overflowed) break;
  }
  if (!response.ok) throw failed(`HTTP ${response.status}`);
  return (response.headers.get('content-type')?.includes('json') ? textField(output.text) : undefined) ?? output.text;
}

function textField(json: string): string | undefined {
  try {
    const { text } = JSON.parse(json) as { text?: unknown };
    return typeof text === 'string' ? text : undefined;
  } catch {
    return undefined;
  }
}
