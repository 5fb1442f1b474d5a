import { isUtf8 } from 'node:buffer';

export function isCharset(label: string): boolean {
  try {
    return !new TextDecoder(label).encoding.startsWith('utf-16');
  } catch {
    return false;
  }
}

/** IRC does not say how text is encoded. Text in a legacy charset is hardly ever valid UTF-8 by chance. */
export function decode(bytes: Buffer, charset: string): string {
  const text = bytes.toString();
  if (isUtf8(bytes) || isCutShort(text)) return text;
  // Unless it streams, Node reads windows-1252 as Latin-1 in some versions.
  return new TextDecoder(charset).decode(bytes, { stream: true });
}

/** UTF-8 that a server has cut inside its last character. ngIRCd marks the place. */
function isCutShort(text: string): boolean {
  const before = text.replace(/\ufffd(?:\[CUT\])?$/, '');
  return !before.includes('\ufffd') && /\P{ASCII}/u.test(before);
}
