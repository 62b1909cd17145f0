import { KeyedSequence } from '../base/concurrency.js';
import { FsError, hasCode, type FsErrorCode } from '../base/errors.js';
import { digest } from '../base/global.js';
import type { RequestContext } from '../driver/driver.js';
import type { FileInfo } from '../driver/info.js';
import { withSignal } from './context.js';

/** What a {@link Replacer} needs of a store. */
export interface ReplaceSteps {
  /** Gives `undefined` if there is no such name. */
  lookUp(path: string, context: RequestContext): Promise<FileInfo | undefined>;
  /** Throws `EEXIST` if `to` is taken. */
  rename(from: string, to: string, context: RequestContext): Promise<void>;
  remove(path: string, context: RequestContext): Promise<void>;
  /** A name beside `path` that holds `id`, for the old file to wait under. */
  aside(path: string, id: string): string;
}

const STEP_TIMEOUT_MS = 30_000;

const isFinal = (error: unknown): boolean => error instanceof FsError && !error.transient;

/** A `catch` handler for a step where only a failure that a retry can mend is worth reporting. */
function unlessFinal(error: unknown): void {
  if (!isFinal(error)) throw error;
}

/** Runs steps that must not stop half way: no cancel reaches them, and only silence ends them. */
async function steadily(
  context: RequestContext,
  steps: (context: RequestContext) => Promise<void>,
): Promise<void> {
  const controller = new AbortController();
  let waits = 0;
  const onSilence = (): void => {
    if (waits === 0)
      controller.abort(new FsError('ETIMEDOUT', 'the server fell silent', { transient: true }));
  };
  const timer = setTimeout(onSilence, context.timeoutMs || STEP_TIMEOUT_MS);
  const progress = (): void => (timer.refresh(), context.progress());
  const untimed = <T>(work: Promise<T>): Promise<T> => {
    waits++;
    return context.untimed(work).finally(() => (waits--, progress()));
  };
  try {
    await steps(withSignal(context, controller.signal, { progress, untimed }));
  } finally {
    clearTimeout(timer);
  }
}

/** Renames over a file on a store that refuses to. At every step, the old content still has a name. */
export class Replacer {
  readonly #steps: ReplaceSteps;
  readonly #turns = new KeyedSequence();
  /** The names that an old file may be waiting under, each with its own name. */
  readonly #unsettled = new Map<string, string>();

  constructor(steps: ReplaceSteps) {
    this.#steps = steps;
  }

  /**
   * One attempt of a driver's `rename`. It also settles what an earlier attempt left half done.
   * @param direct - Tries the store's own rename first, and gives `false` if that will not replace `to`.
   */
  rename(from: string, to: string, context: RequestContext, direct?: () => Promise<boolean>): Promise<void> {
    // A retry must find it, so the name is not random.
    const aside = this.#steps.aside(to, digest(`${from}\0${to}`).slice(0, 16));
    return this.#turns.run(to, async () => {
      await this.#resume(aside, to, context);
      context.signal.throwIfAborted();
      if (!(await direct?.())) await this.#replace(from, to, aside, context);
    });
  }

  /** Settles the renames that broke off, so that the next request finds no name missing. */
  async repair(context: RequestContext): Promise<void> {
    for (const [aside, to] of [...this.#unsettled])
      await this.#turns.run(to, () => this.#resume(aside, to, context)).catch(unlessFinal);
  }

  async #replace(from: string, to: string, aside: string, context: RequestContext): Promise<void> {
    const steps = this.#steps;
    const [source, old] = await Promise.all([steps.lookUp(from, context), steps.lookUp(to, context)]);
    if (!source) throw new FsError('ENOENT');
    if (old?.type === 'directory') throw new FsError(source.type === 'directory' ? 'EEXIST' : 'EISDIR');
    if (old && source.type === 'directory') throw new FsError('ENOTDIR');
    context.signal.throwIfAborted();

    let signsOfRace: FsErrorCode[] = ['EEXIST', 'ENOENT'];
    if (old) this.#unsettled.set(aside, to);
    try {
      if (old) await steadily(context, (steady) => steps.rename(to, aside, steady));
      signsOfRace = ['EEXIST'];
      await steadily(context, (steady) => steps.rename(from, to, steady));
    } catch (error) {
      if (old) await this.#settle(aside, to, context);
      // A step with no reply may yet take effect, so the next attempt looks again.
      if (isFinal(error)) this.#unsettled.delete(aside);
      if (!hasCode(error, ...signsOfRace)) throw error;
      throw new FsError('EIO', 'another client was replacing the file', { transient: true });
    }
    if (old) await steadily(context, (steady) => steps.remove(aside, steady).catch(unlessFinal));
    this.#unsettled.delete(aside);
  }

  async #resume(aside: string, to: string, context: RequestContext): Promise<void> {
    if (!this.#unsettled.has(aside)) return;
    await this.#settle(aside, to, context);
    this.#unsettled.delete(aside);
  }

  /** Drops the old file if we or another writer have replaced it, and otherwise puts it back. */
  async #settle(aside: string, to: string, context: RequestContext): Promise<void> {
    const steps = this.#steps;
    await steadily(context, async (steady) => {
      if (!(await steps.lookUp(aside, steady))) return;
      if (await steps.lookUp(to, steady)) await steps.remove(aside, steady).catch(unlessFinal);
      else await steps.rename(aside, to, steady);
    }).catch((cause: unknown) => {
      const transient = !isFinal(cause) || hasCode(cause, 'EEXIST', 'ENOENT');
      if (!transient) this.#unsettled.delete(aside);
      // Any other code would make the engine go on as if nothing had moved.
      const detail = `a rename was cut short; the old file may now be at ${aside}`;
      throw new FsError('EIO', detail, { cause, transient });
    });
  }
}
