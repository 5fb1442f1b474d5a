import { pino, type Logger } from 'pino';

/** Readable on a terminal, JSON otherwise. */
export async function createLogger(level: string): Promise<Logger> {
  if (!process.stdout.isTTY) return pino({ level, base: undefined }, pino.destination({ sync: true }));
  const { build } = await import('pino-pretty');
  return pino({ level, base: undefined }, build({ singleLine: true, translateTime: 'SYS:HH:MM:ss', sync: true }));
}
