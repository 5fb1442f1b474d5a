import { describe, expect, test } from 'vitest';
import { orderSrv } from '../../src/salty/discovery/dns.ts';
import { isPublicAddress } from '../../src/contract/public-address.ts';
import { checkUrl } from '../../src/salty/discovery/guard.ts';

// These are pure functions: nothing here is connected to.
describe('the address guard', () => {
  const PRIVATE =
    `127.0.0.1 127.8.8.8 0.0.0.0 10.1.2.3 172.16.0.1 192.168.1.1 169.254.1.1 100.64.0.1 224.0.0.1 198.18.0.1
    255.255.255.255 :: ::1 fe80::1 fc00::1 fec0::1 ff02::1 ::ffff:10.0.0.1 ::ffff:7f00:1 ::7f00:1 64:ff9b::a00:1
    2002:a00:1::1 2001::1 nonsense`.split(/\s+/);

  test.each(PRIVATE)('%s is not public', (address) => expect(isPublicAddress(address)).toBe(false));

  test.each(['93.184.216.34', '2606:2800:220:1::1', '::ffff:93.184.216.34', '64:ff9b::5db8:d822'])(
    '%s is public',
    (address) => expect(isPublicAddress(address)).toBe(true),
  );

  test.each([
    'http://example.org/',
    'https://127.0.0.1/',
    'https://2130706433/',
    'https://0x7f.1/',
    'https://[::1]:8443/',
    'https://example.org@10.0.0.1/',
    'https://localhost./',
    'https://app.localhost/',
  ])('%s is allowed only for a domain under salty.hosts', (url) => {
    expect(() => checkUrl(new URL(url), false)).toThrow('salty.hosts');
    expect(() => checkUrl(new URL(url), true)).not.toThrow();
  });

  test('no other scheme is ever allowed', () => {
    expect(() => checkUrl(new URL('file:///inbox'), true)).toThrow('not reached by HTTPS');
    expect(() => checkUrl(new URL('https://example.org/inbox'), false)).not.toThrow();
  });
});

test('SRV records are ordered by priority, and within one in proportion to weight', () => {
  const records = [
    { name: 'last', priority: 2, weight: 1000 },
    { name: 'light', priority: 1, weight: 10 },
    { name: 'heavy', priority: 1, weight: 30 },
    { name: 'none', priority: 1, weight: 0 },
  ];
  let seed = 1;
  const random = () => (seed = (seed * 48_271) % 2_147_483_647) / 2_147_483_647;
  const orders = Array.from({ length: 4000 }, () => orderSrv(records, random).map(({ name }) => name));
  expect(orders.every((order) => order.at(-1) === 'last')).toBe(true);
  expect(orders.filter(([first]) => first === 'heavy').length / orders.length).toBeCloseTo(0.75, 1);
  expect(orders.filter(([first]) => first === 'none').length).toBeLessThan(5);
});
