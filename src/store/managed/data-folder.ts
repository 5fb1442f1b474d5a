import { rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { UserError } from '../../config/user-error.js';

/** Enough for Redis to start and take some writes. */
const TRIAL_BYTES = 512 * 1024;
const NO_SPACE = ['ENOSPC', 'EDQUOT', 'EFBIG'];

export class DiskFullError extends UserError {
  constructor(folder: string) {
    super(`The disk that holds ${folder} is full. Free some space there; nothing that was accepted is lost.`);
  }
}

/** Tries a write, because the count of free blocks knows nothing of quotas. */
export function requireSpace(folder: string): void {
  const trial = join(folder, `trial.${process.pid}`);
  try {
    writeFileSync(trial, Buffer.alloc(TRIAL_BYTES));
  } catch (error) {
    throw NO_SPACE.includes((error as NodeJS.ErrnoException).code ?? '') ? new DiskFullError(folder) : error;
  } finally {
    rmSync(trial, { force: true });
  }
}

/** Files that root made in a service's folder would keep the service from starting. */
export function refuseRootIn(folder: string): void {
  const owner = statSync(folder, { throwIfNoEntry: false })?.uid;
  if (process.getuid?.() !== 0 || !owner) return;
  throw new UserError(
    `${folder} belongs to user ${owner}, who could not use files that root made there. ` +
      `Run this as that user: sudo -u '#${owner}' saltbridge …`,
  );
}
