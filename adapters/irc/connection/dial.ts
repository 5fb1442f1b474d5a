import { readFile } from 'node:fs/promises';
import type { Socket } from 'node:net';
import { errorCode, Failure, isFailure, openSocket } from 'saltbridge/adapter';
import { portOf, type IrcSettings } from '../settings.js';

export async function dial(settings: IrcSettings, signal: AbortSignal): Promise<Socket> {
  const { server: host, tls: secure, caFile, proxy } = settings;
  const port = portOf(settings);
  try {
    const tls = caFile ? { ca: await readFile(caFile) } : undefined;
    return await openSocket({ host, port, secure, tls, proxy, signal });
  } catch (error) {
    if (isFailure(error)) throw error;
    const code = errorCode(error);
    if (/CERT|UNABLE_TO_VERIFY/.test(code)) {
      const fix = 'Check the server setting, or name a private authority in caFile.';
      throw new Failure('paused', `the certificate of ${host} cannot be trusted (${code}). ${fix}`);
    }
    if (code.startsWith('ERR_SSL')) {
      throw new Failure('paused', `${host}:${port} does not speak TLS (${code}). Check the port and tls settings.`);
    }
    throw new Failure('retry', `cannot reach ${host}:${port} (${code})`);
  }
}
