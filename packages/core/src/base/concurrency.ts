import { noop, onAbort, Scope } from './abort.js';

/** Admits work in arrival order while the sum of its weights stays within a capacity. */
export class Semaphore {
  readonly #capacity: number;
  readonly #waiting = new Set<{ weight: number; admit: () => void }>();
  #used = 0;

  constructor(capacity: number) {
    this.#capacity = capacity;
  }

  /** As `acquire`, but only if there is room now. */
  tryAcquire(weight = 1): (() => void) | undefined {
    const held = Math.min(weight, this.#capacity);
    if (this.#waiting.size > 0 || this.#used + held > this.#capacity) return undefined;
    this.#used += held;
    return this.#releaser(held);
  }

  /** Resolves to a function that gives the place back. Calling it again does nothing. */
  async acquire(signal?: AbortSignal, weight = 1): Promise<() => void> {
    signal?.throwIfAborted();
    const release = this.tryAcquire(weight);
    if (release) return release;
    const held = Math.min(weight, this.#capacity);
    await this.#wait(held, signal);
    return this.#releaser(held);
  }

  #releaser(held: number): () => void {
    return () => {
      this.#used -= held;
      held = 0;
      this.#admit();
    };
  }

  #wait(weight: number, signal: AbortSignal | undefined): Promise<void> {
    return new Promise((resolve, reject) => {
      const admit = (): void => {
        unsubscribe();
        resolve();
      };
      const waiter = { weight, admit };
      this.#waiting.add(waiter);
      const unsubscribe = onAbort(signal, () => {
        this.#waiting.delete(waiter);
        reject(signal?.reason);
        this.#admit();
      });
    });
  }

  #admit(): void {
    for (const waiter of this.#waiting) {
      if (this.#used + waiter.weight > this.#capacity) return;
      this.#waiting.delete(waiter);
      this.#used += waiter.weight;
      waiter.admit();
    }
  }
}

/** Runs tasks one after another, in the order given. A failure does not stop later ones. */
export class Sequence {
  #tail: Promise<void> = Promise.resolve();
  #pending = 0;

  get idle(): boolean {
    return this.#pending === 0;
  }

  run<T>(task: () => T | Promise<T>): Promise<T> {
    this.#pending++;
    const result = this.#tail.then(task).finally(() => this.#pending--);
    this.#tail = result.then(noop, noop);
    return result;
  }
}

/** One {@link Sequence} for each key. */
export class KeyedSequence {
  readonly #sequences = new Map<string, Sequence>();

  async run<T>(key: string, task: () => Promise<T>): Promise<T> {
    const sequence = this.#sequences.get(key) ?? new Sequence();
    this.#sequences.set(key, sequence);
    try {
      return await sequence.run(task);
    } finally {
      if (sequence.idle) this.#sequences.delete(key);
    }
  }
}

/**
 * Maps `items` in order, `limit` at a time. The first failure aborts the signal that the others got,
 * and is thrown once they have settled, so that nothing outlives the call.
 */
export async function mapConcurrently<T, R>(
  items: readonly T[],
  limit: number,
  signal: AbortSignal | undefined,
  task: (item: T, signal: AbortSignal | undefined) => Promise<R>,
): Promise<R[]> {
  signal?.throwIfAborted();
  if (items.length === 1) return [await task(items[0]!, signal)];
  const scope = new Scope(signal);
  const results = new Array<R>(items.length);
  let next = 0;
  const work = async (): Promise<void> => {
    try {
      while (next < items.length && !scope.signal.aborted) {
        const index = next++;
        results[index] = await task(items[index]!, scope.signal);
      }
    } catch (error) {
      scope.abort(error);
    }
  };
  await Promise.all(Array.from({ length: Math.min(limit, items.length) }, work));
  scope.detach();
  scope.signal.throwIfAborted();
  return results;
}

/** Hands back the results of running tasks as they finish. */
export class TaskSet<T> {
  /** Tasks whose result has not been taken. */
  size = 0;
  readonly #finished: Promise<T>[] = [];
  #wake = noop;

  add(task: Promise<T>): void {
    const finish = (): void => {
      this.#finished.push(task);
      this.#wake();
    };
    this.size++;
    task.then(finish, finish);
  }

  /** The next result, or its task's error. There must be a task. */
  async next(): Promise<T> {
    if (this.#finished.length === 0) await new Promise<void>((resolve) => (this.#wake = resolve));
    this.size--;
    return this.#finished.shift()!;
  }
}
