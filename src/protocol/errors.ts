export type ProtocolErrorCode =
  /** The input does not follow its format. */
  | 'malformed'
  /** Well formed, but of a version, mode or algorithm that is not implemented. */
  | 'unsupported'
  | 'too-large'
  | 'bad-key'
  | 'bad-signature'
  /** Altered, forged or encrypted under another key. The causes are not told apart, so as to give no oracle. */
  | 'undecryptable'
  | 'not-recipient'
  | 'truncated'
  | 'trailing-data'
  /** A BaseX block whose number does not fit its bytes. */
  | 'block-overflow'
  /** A BaseX block of a length that no encoder produces. */
  | 'block-length'
  | 'wrong-session'
  /** The key for this ratchet message was already used or discarded. */
  | 'replayed'
  | 'too-far-ahead'
  /** The sending chain has used up its 16-bit counter. */
  | 'exhausted';

/** The only error that the protocol layer throws. Its message never quotes the input, so it is safe to log. */
export class ProtocolError extends Error {
  override readonly name = 'ProtocolError';

  constructor(
    readonly code: ProtocolErrorCode,
    message: string,
  ) {
    super(message);
  }
}

/** Runs a library call that throws on bad input. The cause is dropped because it may quote a key or a text. */
export function attempt<T>(code: ProtocolErrorCode, message: string, call: () => T): T {
  try {
    return call();
  } catch {
    throw new ProtocolError(code, message);
  }
}
