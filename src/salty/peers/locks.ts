/** Takes turns within this process, so that its own writers do not make each other start again. */
export class Locks {
  private readonly last = new Map<string, Promise<void>>();

  /** Queues for all the names at once, so two callers can never hold one each and wait for the other. */
  async hold<T>(names: string[], work: () => Promise<T>): Promise<T> {
    const before = names.flatMap((name) => this.last.get(name) ?? []);
    let release = (): void => {};
    const mine = new Promise<void>((resolve) => (release = resolve));
    for (const name of names) this.last.set(name, mine);
    try {
      if (before.length > 0) await Promise.all(before);
      return await work();
    } finally {
      release();
      for (const name of names) if (this.last.get(name) === mine) this.last.delete(name);
    }
  }
}
