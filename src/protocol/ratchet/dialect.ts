/**
 * `spec` follows the Salty IM v2 specification to the letter. `go` follows the reference client, which differs in
 * four places and whose MAC leaves out the ciphertext: a `go` session is confidential but not tamper-proof.
 */
export type Dialect = 'spec' | 'go';

/** In the order in which to acknowledge a peer whose dialect is unknown: the Go client takes only the first Ack. */
export const DIALECTS: readonly Dialect[] = ['go', 'spec'];
