import { setTimeout as sleep } from 'node:timers/promises';
import { isatty } from 'node:tty';
import { setFlagsFromString } from 'node:v8';
import type { Command } from 'commander';
import { describeError } from '../contract/failure.js';
import { startDaemon, type Daemon } from '../daemon/daemon.js';
import { createLogger } from '../daemon/logger.js';
import { configOf } from './support.js';

/** For each step of stopping. What is cut short is picked up after the next start. */
const PATIENCE_MS = 5000;

export function define(command: Command): void {
  command.action(async () => {
    // On a machine with much memory, V8 lets the heap grow fourfold between collections, nearly all of it garbage.
    setFlagsFromString('--heap-growing-percent=30');
    const config = configOf(command);
    const log = await createLogger(config.log.level);
    const stopped = new Promise((resolve) => ['SIGTERM', 'SIGINT'].forEach((signal) => process.on(signal, resolve)));
    const undo: (() => unknown)[] = [];
    const starting = startDaemon(config, log, (step) => undo.unshift(step));
    const withDaemon = (use: (daemon: Daemon) => unknown): void => void starting.then(use).catch(() => {});

    // Everything that matters is in Redis, so a plugin's forgotten promise or timer need not end the other adapters.
    const survive = (error: unknown): void => {
      log.error(describeError(error), 'an error was not handled');
      withDaemon((daemon) => daemon.blame(error));
    };
    process.on('uncaughtException', survive).on('unhandledRejection', survive);
    process.on('SIGHUP', () => {
      // A closed terminal sends it too, and then nobody is left to stop the daemon.
      if (process.stdout.isTTY && !isatty(1)) process.kill(process.pid, 'SIGTERM');
      withDaemon((daemon) => daemon.reload());
    });

    try {
      await starting;
      await stopped;
      log.info('stopping');
    } finally {
      for (const step of undo) await Promise.race([step(), sleep(PATIENCE_MS)]);
    }
  });
}
