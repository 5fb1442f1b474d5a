// `saltbridge/protocol`: enough to write a Salty client. It does no I/O, and loads no Redis or chat library.
export { addressHash, parseAddress } from './address.js';
export type { Random } from './bytes.js';
export { ProtocolError, type ProtocolErrorCode } from './errors.js';
export { formatKeyFile, type KeyFile, parseKeyFile } from './key-file.js';
export {
  deriveIdentity,
  formatKey,
  generateIdentity,
  type Identity,
  identityFromSeed,
  parsePublicKey,
} from './keys.js';
export { formatLine, type Line, parseLines } from './lines.js';

export type { Dialect } from './ratchet/dialect.js';
export { acknowledge, complete, offer, type PendingOffer } from './ratchet/handshake.js';
export { sessionLookupKey } from './ratchet/session-id.js';
export { acceptClose, close, decrypt, encrypt, isNearlySpent, type Session, type Sources } from './ratchet/session.js';
export { formatSealed, formatWire, isWire, parseWire } from './ratchet/wire.js';
export type { Ack, Close, Data, Offer, WireMessage } from './ratchet/wire.js';

export { armor, armorStream, dearmor } from './saltpack/armor.js';
export { BaseX } from './saltpack/basex.js';
export type { ArmorKind, Frame } from './saltpack/frame.js';
export type { OpenOptions, SealOptions, SymmetricKey } from './saltpack/header.js';
export { open, openStream, type Origin, seal, sealStream } from './saltpack/signcryption.js';

export { formatMultibox, formatMultifeed, formatMultihash, formatMultikey, multihash } from './ssb.js';
export { parseMultibox, parseMultifeed, parseMultihash, parseMultikey } from './ssb.js';
export type { HashTarget, Multifeed } from './ssb.js';
