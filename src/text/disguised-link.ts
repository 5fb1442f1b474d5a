import type { Span } from './rich-text.js';

/** How far a domain is followed on each side of a label, since a link may cover only a part of one. */
const REACH = 64;
const WORD = /[^\s<>()[\]{}"'“”«»,;!*|`]+/g;
const SCHEME = /^(?:https?:\/\/|mailto:)?(?:www\.)?/;
/** Letters after a dot, at the end of a host name, or an IPv4 address. */
const DOMAIN = /[\p{L}\p{N}]\.(\p{L}{2,24})(?![\p{L}\p{N}_-]|\.[\p{L}\p{N}])|^\d{1,3}(?:\.\d{1,3}){3}/u;
/** Endings of file names that are no top-level domain. */
const FILE_TYPE = /^(?:[cm]?[jt]sx?|json|ya?ml|toml|txt|log|csv|xml|html?|css|go|pdf|png|jpe?g|gif|svg|webp|gz|lock)$/;

/** Whether a link's label reads as an address or a domain that the link does not lead to. */
export function isDisguised(text: string, { start, end, url }: Extract<Span, { style: 'link' }>): boolean {
  if (text.slice(start, end) === url) return false;
  const continues = (index: number): boolean => /[\w.\p{DI}-]/u.test(text.charAt(index));
  let [from, to] = [start, end];
  while (start - from < REACH && continues(from - 1)) from--;
  while (to - end < REACH && continues(to)) to++;
  const words = asRead(text.slice(from, to)).match(WORD) ?? [];
  const claims = words.filter(readsAsAddress);
  if (claims.length === 0) return false;
  const target = destination(url);
  return claims.some((claim) => !leadsTo(target, claim));
}

/** Without the differences that a reader does not see. */
function asRead(label: string): string {
  return label
    .replace(/[\p{DI}\p{M}\u2006\u2009\u200a\u202f]/gu, '')
    .normalize('NFKC')
    .replace(/(?<=\w)。(?=\w)/g, '.')
    .toLowerCase();
}

function readsAsAddress(word: string): boolean {
  if (word.includes('://')) return true;
  const found = DOMAIN.exec(word.replace(/^(?:https?:)?\/{1,8}/, '').split('/', 1)[0]!);
  return found !== null && !FILE_TYPE.test(found[1] ?? '');
}

/** The address as a browser reads it, without a scheme or a user name that could pose as the host. */
function destination(url: string): string {
  if (!URL.canParse(url)) return '';
  const { host, pathname, search, hash } = new URL(url);
  return (host + pathname + search + hash).toLowerCase().replace(/^www\./, '');
}

/** The label may leave out the end of the path, but nothing of the host. */
function leadsTo(target: string, claim: string): boolean {
  const address = claim.replace(SCHEME, '').replace(/[.:?]{1,3}$/, '');
  return target.startsWith(address) && (address.includes('/') || /^(?:$|[/:?])/.test(target.slice(address.length)));
}
