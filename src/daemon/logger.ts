import { pino, type Logger } from 'pino';

/** Readable on a terminal, JSON otherwise. */
export async function createLogger(level: string): Promise<Logger> {
  if (!process.stdout.isTTY) {
    // The log may be a file on a full disk, which must not stop the daemon.
    const destination = pino.destination({ sync: true, maxLength: 2 ** 20 }).on('error', () => {});
    return pino({ level, base: undefined }, destination);
  }
  const { build } = await import('pino-pretty');
  return pino({ level, base: undefined }, build({ singleLine: true, translateTime: 'SYS:HH:MM:ss', sync: true }));
}
