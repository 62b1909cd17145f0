import { noop, sleep } from '../base/abort.js';
import { Semaphore } from '../base/concurrency.js';
import { FsError } from '../base/errors.js';
import type { OptionSchema } from '../base/options.js';
import { scrub } from '../base/secrets.js';
import type { Driver } from '../driver/driver.js';
import { Attempt, type Call } from './attempt.js';
import { classifySystemError, safeCause } from './classify.js';
import { isObserved, publish } from './diagnostics.js';

/** The options of every network backend. */
export interface NetworkOptions {
  /** How long the server may be silent before an attempt fails. The default is 30 s; 0 waits for ever. */
  timeoutMs?: number;
  /** How often a request that failed transiently is tried again. The default is 6. */
  retries?: number;
  /** The most requests in flight at once. */
  concurrency?: number;
}

/** The schema of {@link NetworkOptions}, to spread into a backend's own. */
export const networkOptionSchema: OptionSchema<NetworkOptions> = {
  timeoutMs: 'count',
  retries: 'count',
  concurrency: 'positive',
};

export interface RequesterSettings extends NetworkOptions {
  protocol: string;
  concurrency: number;
  secrets?: readonly string[];
}

const FIRST_BACKOFF_MS = 50;
const MAX_BACKOFF_MS = 10_000;
const MAX_RETRY_AFTER_MS = 60_000;
const MAX_TIMER_MS = 2 ** 31 - 1;

/** Puts every request of one filesystem through its limit, timeout, retries and error mapping. */
export class Requester {
  readonly concurrency: number;
  readonly #driver: Driver;
  readonly settings: RequesterSettings;
  readonly slots: Semaphore | undefined;
  readonly #timeoutMs: number;
  readonly #retries: number;

  /** @param shared - The requester of a wrapped store, whose settings and limit apply. */
  constructor(driver: Driver, own: RequesterSettings, shared?: Requester) {
    const network = driver.traits?.network ?? false;
    const settings = shared ? { ...shared.settings, protocol: own.protocol } : own;
    this.#driver = driver;
    this.settings = settings;
    this.concurrency = settings.concurrency;
    this.slots = shared ? shared.slots : network ? new Semaphore(this.concurrency) : undefined;
    this.#timeoutMs = Math.min(settings.timeoutMs ?? (network ? 30_000 : 0), MAX_TIMER_MS);
    this.#retries = settings.retries ?? (network ? 6 : 0);
  }

  /** Runs `request` until it succeeds, fails for good, or has used its retries. */
  async run<T>(
    operation: string,
    path: string,
    call: Call,
    request: (attempt: Attempt) => Promise<T>,
  ): Promise<T> {
    for (let failures = 0; ; failures++) {
      const attempt = await this.begin(operation, path, call, failures);
      try {
        // A local call cannot be stopped, and cleaning up while it still runs would race with it.
        const result = await (this.slots ? attempt.guard(request(attempt)) : request(attempt));
        attempt.end();
        return result;
      } catch (error) {
        await this.recover(attempt, error, path, call, failures);
      }
    }
  }

  /** Starts an attempt, at once if there is a place. The caller must `end` it or pass it to `recover`. */
  begin(operation: string, path: string, call: Call, retries: number): Attempt | Promise<Attempt> {
    call.signal?.throwIfAborted();
    const release = this.slots ? this.slots.tryAcquire() : noop;
    if (release) return this.#start(operation, path, call, retries, release);
    return this.slots!.acquire(call.signal).then((later) =>
      this.#start(operation, path, call, retries, later),
    );
  }

  #start(operation: string, path: string, call: Call, retries: number, release: () => void): Attempt {
    if (!isObserved()) return new Attempt(retries, call, this.#timeoutMs, release);
    const started = performance.now();
    return new Attempt(retries, call, this.#timeoutMs, release, ({ bytes }, failure) => {
      const event = { protocol: this.settings.protocol, operation, path, bytes, retries };
      const error = failure instanceof FsError ? failure.code : 'ABORT_ERR';
      publish({ ...event, durationMs: performance.now() - started, ...(failure !== undefined && { error }) });
    });
  }

  /** Ends a failed attempt. Then it throws the coded error, or returns when it is time to try again. */
  async recover(
    attempt: Attempt,
    thrown: unknown,
    path: string,
    call: Call,
    failures: number,
  ): Promise<void> {
    if (call.signal?.aborted) {
      attempt.end(null);
      call.signal.throwIfAborted();
    }
    const error = this.describe(thrown, path);
    attempt.cancel(error);
    attempt.end(error);
    const asked = error.retryAfterMs ?? 0;
    if (!error.transient || failures >= this.#retries || asked > MAX_RETRY_AFTER_MS) throw error;
    const backoff = Math.min(FIRST_BACKOFF_MS * 2 ** failures, MAX_BACKOFF_MS) * (0.5 + Math.random() / 2);
    await sleep(Math.max(asked, backoff), call.signal);
  }

  /** The error that users see for what a driver threw: coded, placed, and free of secrets. */
  describe(thrown: unknown, path: string): FsError {
    const error =
      thrown instanceof FsError ? thrown : (this.#driver.classify?.(thrown) ?? classifySystemError(thrown));
    const secrets = [...(this.settings.secrets ?? []), ...(this.#driver.secrets?.() ?? [])];
    const { transient, retryAfterMs } = error;
    return new FsError(error.code, scrub(error.detail, secrets), {
      path: error.path ?? path,
      protocol: error.protocol ?? this.settings.protocol,
      cause: safeCause(error.cause ?? (error === thrown ? undefined : thrown), secrets),
      transient,
      retryAfterMs,
    });
  }
}
