import { ConflictError } from '../store/errors.js';
import type { Transaction } from '../store/transaction.js';

const MAX_GROUP = 64;

export type Write = (tx: Transaction) => void;

interface Request {
  write: Write;
  resolve: () => void;
  reject: (error: unknown) => void;
}

/** Lets the writes of one turn of the event loop share a commit. One that meets a conflict fails alone. */
export class GroupCommit {
  private readonly waiting: Request[] = [];

  constructor(private readonly commit: (write: Write) => Promise<void>) {}

  /** `write` may be called more than once. */
  add(write: Write): Promise<void> {
    return new Promise((resolve, reject) => {
      if (this.waiting.push({ write, resolve, reject }) > 1) return;
      setImmediate(() => {
        while (this.waiting.length > 0) void this.commitAll(this.waiting.splice(0, MAX_GROUP));
      });
    });
  }

  private async commitAll(group: Request[]): Promise<void> {
    try {
      await this.commit((tx) => group.forEach(({ write }) => write(tx)));
      for (const { resolve } of group) resolve();
    } catch (error) {
      const separately = error instanceof ConflictError && group.length > 1;
      for (const request of group) {
        if (separately) void this.commitAll([request]);
        else request.reject(error);
      }
    }
  }
}
