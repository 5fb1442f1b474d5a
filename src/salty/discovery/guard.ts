// Where a request that a stranger can cause may go.
import ipaddr from 'ipaddr.js';
import { Failure } from '../../contract/failure.js';
import { isPublicAddress } from '../../contract/public-address.js';

/**
 * Throws unless the URL may be requested. `trusted` is for a domain under `salty.hosts`. A host name passes here,
 * and its addresses are checked as the connection is made.
 */
export function checkUrl(url: URL, trusted: boolean): void {
  if (url.protocol !== 'https:' && !(trusted && url.protocol === 'http:')) {
    throw forbidden(`${url.host || 'the endpoint'} is not reached by HTTPS`);
  }
  if (trusted) return;
  const host = url.hostname.replace(/^\[|\]$/g, '');
  const local = ipaddr.isValid(host) ? !isPublicAddress(host) : /(^|\.)localhost\.?$/.test(host);
  if (local) throw notPublic(host);
}

export function notPublic(host: string): Failure {
  return forbidden(`${host} is not a public address`);
}

function forbidden(problem: string): Failure {
  return new Failure('paused', `${problem}; name the peer's domain under salty.hosts to allow that`);
}
