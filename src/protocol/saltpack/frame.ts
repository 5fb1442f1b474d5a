// The header and footer around an armored payload.
import { ProtocolError } from '../errors.js';

export type ArmorKind = 'ENCRYPTED MESSAGE' | 'SIGNED MESSAGE' | 'DETACHED SIGNATURE';

export interface Frame {
  kind: ArmorKind;
  /** An application's name, such as KEYBASE. */
  brand?: string;
}

type Edge = 'BEGIN' | 'END';

export const MAX_FRAME_LENGTH = 512;
/** Ignored everywhere in armor. `>` is among them for messages quoted in mail. */
export const SPACING = '>\n\r\t ';

const SPACES = new RegExp(`[${SPACING}]+`, 'g');
const BRAND = /^[a-zA-Z0-9]{1,128}$/;
const FRAME = /^ ?(BEGIN|END) (?:(\S+) )?SALTPACK (ENCRYPTED MESSAGE|SIGNED MESSAGE|DETACHED SIGNATURE) ?$/;

export function formatFrame(edge: Edge, { kind, brand }: Frame): string {
  if (brand === undefined) return `${edge} SALTPACK ${kind}`;
  if (!BRAND.test(brand)) throw new ProtocolError('malformed', 'A brand is 1 to 128 ASCII letters and digits.');
  return `${edge} ${brand} SALTPACK ${kind}`;
}

export function parseFrame(edge: Edge, text: string): Frame {
  const [, found, brand, kind] = FRAME.exec(text.replace(SPACES, ' ')) ?? [];
  if (found !== edge || (brand !== undefined && !BRAND.test(brand))) throw missingFrame(edge);
  return { kind: kind as ArmorKind, brand };
}

export function missingFrame(edge: Edge): ProtocolError {
  const problem = edge === 'BEGIN' ? 'This is not a Saltpack message: it must start' : 'The Saltpack armor must finish';
  return new ProtocolError('malformed', `${problem} with "${edge} SALTPACK …" and a period.`);
}
