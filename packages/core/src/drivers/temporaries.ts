import { FsError, hasCode } from '../base/errors.js';
import type { RequestContext } from '../driver/driver.js';
import { withSignal } from './context.js';

const GRACE_MS = 500;
/** With the engine's backoff, these take about half a second. */
const LOOKS_AGAIN = 4;

/**
 * The requests that are making temporary files. A server still acts on a request that was cancelled on its way, and
 * may do so after the DELETE that was to clean up. So these get a moment to finish, and the DELETE waits for them.
 */
export class Temporaries {
  readonly #running = new Map<string, Promise<unknown>>();
  /** The files whose request was cut off with no answer. */
  readonly #inDoubt = new Set<string>();

  /** Resolves when no request is making `path`. It is for a `remove` that must look only once. */
  async settled(path: string, context: RequestContext): Promise<void> {
    await this.#settled(path, context);
    this.#inDoubt.delete(path);
  }

  /** One attempt of a driver's `remove`. If the file's request was cut off, a missing file is looked for again. */
  async remove(path: string, context: RequestContext, request: () => Promise<void>): Promise<void> {
    await this.#settled(path, context);
    try {
      await request();
    } catch (error) {
      if (!hasCode(error, 'ENOENT')) throw error;
      if (this.#inDoubt.has(path) && context.attempt < LOOKS_AGAIN)
        throw new FsError('EIO', 'the request that makes the file may still arrive', { transient: true });
      this.#inDoubt.delete(path);
      throw error;
    }
    this.#inDoubt.delete(path);
  }

  /** Runs `request` with a signal that aborts a little later than the caller's. */
  async make<T>(
    path: string,
    context: RequestContext,
    request: (context: RequestContext) => Promise<T>,
  ): Promise<T> {
    await this.#settled(path, context);
    const { signal } = context;
    signal.throwIfAborted();
    const later = new AbortController();
    let timer: NodeJS.Timeout | undefined;
    const abortLater = (): void => void (timer = setTimeout(() => later.abort(signal.reason), GRACE_MS));
    signal.addEventListener('abort', abortLater);
    const running = request(withSignal(context, later.signal));
    this.#running.set(path, running);
    try {
      return await running;
    } finally {
      signal.removeEventListener('abort', abortLater);
      clearTimeout(timer);
      this.#running.delete(path);
      if (later.signal.aborted) this.#inDoubt.add(path);
    }
  }

  async #settled(path: string, context: RequestContext): Promise<void> {
    await context.untimed(Promise.allSettled([this.#running.get(path)]));
  }
}
