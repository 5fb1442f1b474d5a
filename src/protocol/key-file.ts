import { isAddress, parseAddress } from './address.js';
import { decodeBase64, equalBytes, toBuffer } from './bytes.js';
import { attempt, ProtocolError } from './errors.js';
import { formatKey, type Identity, identityFromSeed, KEY_BYTES } from './keys.js';
import { formatTime } from './lines.js';
import { decodeText } from './text.js';

export interface KeyFile {
  identity: Identity;
  /** From the `# user:` comment, which not every file has. */
  address?: string;
}

const MAX_BYTES = 64 * 1024;
const SSB_SUFFIX = '.ed25519';
const NO_SECRET = 'No secret key found. Expected a Salty key file or an SSB secret file.';

/** Reads a Salty key file or an SSB `secret` file, in whatever encoding it was saved. */
export function parseKeyFile(bytes: Uint8Array): KeyFile {
  if (bytes.length > MAX_BYTES) throw new ProtocolError('too-large', 'This file is too large to be a key file.');
  const lines = decodeText(bytes)
    .split('\n')
    .map((line) => line.trim());
  const body = lines.filter((line) => !line.startsWith('#')).join('');
  const identity = parseSecretKey(body.startsWith('{') ? secretOfSsbJson(body) : body);

  const user = lines.map((line) => /^#\s*user\s*:(.*)$/i.exec(line)?.[1]?.trim()).find(Boolean);
  return user && isAddress(user) ? { identity, address: parseAddress(user) } : { identity };
}

export function formatKeyFile({ identity, address }: KeyFile, created: number = Date.now()): string {
  return [
    `# created: ${formatTime(created)}\n`,
    `# public key: ${formatKey(identity.publicKey)}\n`,
    `${toBuffer(identity.secretKey).toString('base64')}\n`,
    address === undefined ? '' : `# user: ${parseAddress(address)}\n`,
  ].join('');
}

function secretOfSsbJson(json: string): string {
  const { curve = 'ed25519', private: secret } = attempt(
    'malformed',
    'The JSON in this SSB secret file is damaged. Copy the file again.',
    () => JSON.parse(json) as Record<string, unknown>,
  );
  if (curve !== 'ed25519') throw new ProtocolError('unsupported', 'Only an ed25519 SSB secret can be an identity.');
  if (typeof secret !== 'string') throw new ProtocolError('malformed', NO_SECRET);
  return secret;
}

function parseSecretKey(text: string): Identity {
  if (/^(kex1[a-z0-9]{58}$|@)/i.test(text)) {
    throw new ProtocolError('malformed', 'This file holds a public key. The file with the secret key is needed.');
  }
  const base64 = text.endsWith(SSB_SUFFIX) ? text.slice(0, -SSB_SUFFIX.length) : text;
  const secretKey = attempt('malformed', NO_SECRET, () => decodeBase64(base64, 'The secret key'));
  if (secretKey.length !== 2 * KEY_BYTES) throw new ProtocolError('malformed', NO_SECRET);

  const identity = identityFromSeed(secretKey.subarray(0, KEY_BYTES));
  if (!equalBytes(identity.publicKey, secretKey.subarray(KEY_BYTES))) {
    throw new ProtocolError('bad-key', 'The secret key is damaged: its two halves do not match. Copy the file again.');
  }
  return identity;
}
