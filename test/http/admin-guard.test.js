import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { startBridge } from '../support/bridge.js';
import { request } from './support.js';

const TOKEN = 'correct:horse-stäple';
const basic = (text) => `Basic ${Buffer.from(text).toString('base64')}`;
const bearer = (text) => `Bearer ${Buffer.from(text).toString('latin1')}`;
let open, locked;

beforeAll(async () => {
  open = await startBridge();
  locked = await startBridge({}, { env: { SALTBRIDGE_ADMIN_TOKEN: TOKEN } });
});
afterAll(() => Promise.all([open?.close(), locked?.close()]));

describe.each(['/', '/metrics'])('%s', (path) => {
  test.each(['localhost', 'LOCALHOST:8471', '127.0.0.1:9000', '[::1]', '[::1]:8471'])('opens as %s', async (host) => {
    expect((await request(open.adminUrl + path, { host })).status).toBe(200);
  });

  test.each(['other.test', 'localhost.other.test:8471', '127.0.0.1.other.test', 'localhost:1@other.test', '192.0.2.1'])(
    'is refused as %s, with the remedy',
    async (host) => {
      const answer = await request(open.adminUrl + path, { host, 'x-forwarded-host': 'localhost' });
      expect(answer).toMatchObject({ status: 403, body: expect.stringContaining('admin.token') });
    },
  );

  test.each([bearer(TOKEN), bearer(TOKEN).replace('Bearer', 'bearer '), basic(`anyone:${TOKEN}`), basic(`:${TOKEN}`)])(
    'opens by any name with %s',
    async (authorization) => {
      expect((await request(locked.adminUrl + path, { host: 'bridge.test', authorization })).status).toBe(200);
    },
  );

  test.each(['', 'Bearer', 'Basic !', bearer(TOKEN.slice(0, -1)), bearer(`${TOKEN}x`), basic(`${TOKEN}:`), 'Digest x'])(
    'asks for the token, on loopback too, when given "%s"',
    async (authorization) => {
      const { status, headers } = await request(locked.adminUrl + path, { authorization });
      expect([status, headers['www-authenticate']]).toEqual([401, expect.stringMatching(/^Basic /)]);
    },
  );

  test('is not on the public listener', async () => {
    expect((await request(open.url + path)).status).toBe(404);
  });
});

test('other paths are not found', async () => {
  expect((await request(`${open.adminUrl}/nothing`)).status).toBe(404);
});

test('the token is in neither the page nor the log', async () => {
  const { body } = await request(locked.adminUrl, { authorization: bearer(TOKEN) });
  expect(body).toContain('bridge@localhost');
  expect(body + locked.output).not.toContain('horse');
});
