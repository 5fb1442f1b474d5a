import { hash } from 'node:crypto';
import { ProtocolError } from './errors.js';

const MAX_LENGTH = 254;
// Leaves out whatever is invisible or has a meaning in a URL, a message line, markup or a permission pattern.
const NICK = /^[^\p{C}\p{Z}@/\\()<>[\]",;:?#%*]+$/u;
const LABEL = /^(?!-)[\p{L}\p{M}\p{N}_-]{1,63}(?<!-)$/u;

/** The canonical form of `nick@domain`: trimmed and in lower case. */
export function parseAddress(text: string): string {
  const address = text.trim().toLowerCase();
  if (address.length > MAX_LENGTH) {
    throw new ProtocolError('too-large', `A Salty address has at most ${MAX_LENGTH} characters.`);
  }
  if (!isAddress(address)) {
    throw new ProtocolError('malformed', 'A Salty address is nick@domain, without spaces, slashes or a port.');
  }
  return address;
}

export function isAddress(text: string): boolean {
  if (text.length > MAX_LENGTH) return false;
  const [nick = '', domain = '', ...extra] = text.split('@');
  return extra.length === 0 && NICK.test(nick) && domain.split('.').every((label) => LABEL.test(label));
}

/** The `<hash>` of `/.well-known/salty/<hash>.json`. */
export function addressHash(address: string): string {
  return hash('sha256', parseAddress(address), 'hex');
}
