import { Queue, Worker, type Job } from 'bullmq';
import { connect, FAIL_FAST, type Connection, type RedisTarget } from './connection.js';

/** The BullMQ queues. A job is only ever a hint that there is work in the store, so none is kept or retried. */
export class Jobs {
  private readonly queues = new Map<string, Queue>();
  private readonly workers: Worker[] = [];
  private forQueues?: Connection;
  private forWorkers?: Connection;
  private subscriber?: Connection;

  constructor(
    private readonly target: RedisTarget,
    private readonly prefix: string,
  ) {}

  queue(name: string): Queue {
    let queue = this.queues.get(name);
    if (!queue) {
      this.forQueues ??= connect(this.target, FAIL_FAST);
      queue = new Queue(name, {
        connection: this.forQueues,
        prefix: this.prefix,
        // A check that met an outage would fail the queue for good. Workers need theirs, or they round delays to seconds.
        skipVersionCheck: true,
        defaultJobOptions: { removeOnComplete: true, removeOnFail: true },
        streams: { events: { maxLen: 10 } },
      });
      queue.on('error', () => {});
      this.queues.set(name, queue);
    }
    return queue;
  }

  work<Data>(name: string, processor: (job: Job<Data>) => Promise<void> | void, concurrency = 1): void {
    this.forWorkers ??= connect(this.target, { maxRetriesPerRequest: null });
    const worker = new Worker<Data>(name, async (job) => processor(job), {
      connection: this.forWorkers,
      prefix: this.prefix,
      concurrency,
      // In seconds. A new job ends the wait at once, so a long one only spares an idle daemon.
      drainDelay: 30,
      runRetryDelay: 500,
    });
    this.workers.push(worker.on('error', () => {}));
  }

  /** Hears what any process publishes on the store's channel of that name. What comes while Redis is away is missed. */
  subscribe(channel: string, listener: (message: string) => void): void {
    const subscriber = (this.subscriber ??= connect(this.target, { maxRetriesPerRequest: null }));
    subscriber.on('message', (from: string, message: string) => from === channel && listener(message));
    subscriber.subscribe(channel).catch(() => {});
  }

  async close(): Promise<void> {
    const closing = [
      ...this.workers.map((worker) => worker.close(true)),
      ...[...this.queues.values()].map((queue) => queue.close()),
    ];
    // BullMQ would wait for a Redis that is away.
    await Promise.race([Promise.allSettled(closing), new Promise((resolve) => setTimeout(resolve, 1000).unref())]);
    this.forQueues?.disconnect();
    this.forWorkers?.disconnect();
    this.subscriber?.disconnect();
  }
}
