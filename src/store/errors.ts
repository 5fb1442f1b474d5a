/** Redis is away or full. The commit may or may not have happened. */
export class StoreError extends Error {}

/** Somebody else changed a value since it was read. Nothing was written. */
export class ConflictError extends StoreError {
  constructor() {
    super('another writer came first');
  }
}

/** Another process has taken over. Nothing was written. */
export class LeaseLostError extends StoreError {
  constructor() {
    super('another daemon has taken over');
  }
}

export function storeError(error: unknown): StoreError {
  if (error instanceof StoreError) return error;
  // The original is left out, because ioredis attaches the command's arguments to it.
  const message = error instanceof Error ? error.message : '';
  if (/\bOOM\b/.test(message)) return new StoreError('Redis is full (maxmemory)');
  if (message.includes('MISCONF')) return new StoreError('Redis cannot write to its disk, which may be full');
  if (/Stream isn't writeable|Connection is closed|Cluster isn't ready|max retries/.test(message)) {
    return new StoreError('Redis is not reachable');
  }
  return new StoreError(`Redis failed: ${message}`);
}
