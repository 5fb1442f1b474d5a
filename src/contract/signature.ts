import { createHmac, hash, timingSafeEqual } from 'node:crypto';

/** `sha256=<hex HMAC>`, the form that GitHub uses and that the bridge puts in `X-Saltbridge-Signature`. */
export function signatureOf(body: Uint8Array | string, secret: string): string {
  return `sha256=${createHmac('sha256', secret).update(body).digest('hex')}`;
}

/** Compares in constant time. Hashing first hides the length too. */
export function sameSecret(given: string, expected: string): boolean {
  const digest = (text: string): Buffer => hash('sha256', text, 'buffer');
  return timingSafeEqual(digest(given), digest(expected));
}
