import { onAbort } from '../base/abort.js';
import type { RequestContext } from '../driver/driver.js';

/** A reply whose body has not been read. Read it, or call `discard`. */
export interface TransportReply {
  status: number;
  /** By lower-case name. Repeats that differ are joined with commas. */
  headers: Record<string, string | undefined>;
  body: AsyncIterable<Buffer>;
  /** The body, if all of it has come in one chunk or none. */
  arrived(): Buffer | undefined;
  /** Frees the reply without waiting. The connection is kept if the whole body has arrived. */
  discard(): void;
}

/** Says when a request is no longer wanted. */
export type Canceller = AbortSignal | Pick<RequestContext, 'onAbort'>;

export type RawHeaders = Record<string, string | string[] | undefined>;

interface Flow {
  abort(reason: Error): void;
  pause(): void;
  resume(): void;
}

const HIGH_WATER = 2 ** 20;
const DONE = { done: true, value: undefined } as const;

/** undici's handler for one request, and its reply. A Node stream would cost as much as a small request. */
export class Exchange implements TransportReply, AsyncIterableIterator<Buffer> {
  status = 0;
  headers: TransportReply['headers'] = {};
  /** Hears when undici is done with the request. After a cancel, that is later than the caller. */
  onOver: ((failed: boolean) => void) | undefined;
  readonly #resolve: (reply: TransportReply) => void;
  readonly #reject: (error: unknown) => void;
  readonly #chunks: Buffer[] = [];
  #queued = 0;
  #flow: Flow | undefined;
  #outcome: { failed: boolean; error?: unknown } | undefined;
  #unsubscribe: (() => void) | undefined;
  #wake: (() => void) | undefined;

  constructor(resolve: (reply: TransportReply) => void, reject: (error: unknown) => void) {
    this.#resolve = resolve;
    this.#reject = reject;
  }

  get body(): this {
    return this;
  }

  /** Gives `false` if the request is cancelled already. */
  heed(canceller: Canceller | undefined): boolean {
    if (canceller && 'onAbort' in canceller) canceller.onAbort((reason) => this.#stop(reason));
    else this.#unsubscribe = onAbort(canceller, () => this.#stop(canceller?.reason));
    return !this.#outcome;
  }

  onRequestStart(flow: Flow): void {
    this.#flow = flow;
    if (this.#outcome) flow.abort(new Error('The request was cancelled'));
  }

  onResponseStart(_: unknown, status: number, headers: RawHeaders): void {
    if (status < 200) return;
    for (const name in headers) {
      const value = headers[name];
      if (Array.isArray(value)) headers[name] = [...new Set(value)].join(', ');
    }
    this.status = status;
    this.headers = headers as TransportReply['headers'];
    this.#resolve(this);
  }

  onResponseData(flow: Flow, chunk: Buffer): void {
    if (chunk.length === 0) return;
    this.#chunks.push(chunk);
    if ((this.#queued += chunk.length) > HIGH_WATER) flow.pause();
    this.#wake?.();
  }

  onResponseEnd(): void {
    this.#over(false);
  }

  onResponseError(_: unknown, error: Error): void {
    this.#over(true, error);
  }

  arrived(): Buffer | undefined {
    if (this.#outcome?.failed !== false || this.#chunks.length > 1) return undefined;
    return this.#chunks[0] ?? Buffer.alloc(0);
  }

  discard(): void {
    if (!this.#outcome) this.#stop(new Error('The body was dropped'));
  }

  async next(): Promise<IteratorResult<Buffer>> {
    while (this.#chunks.length === 0 && !this.#outcome) {
      await new Promise<void>((resolve) => (this.#wake = resolve));
    }
    const value = this.#chunks.shift();
    if (!value && this.#outcome?.failed) throw this.#outcome.error;
    if (!value) return DONE;
    this.#queued -= value.length;
    if (this.#queued < HIGH_WATER / 2 && !this.#outcome) this.#flow?.resume();
    return { done: false, value };
  }

  async return(): Promise<IteratorResult<Buffer>> {
    this.discard();
    return DONE;
  }

  [Symbol.asyncIterator](): this {
    return this;
  }

  #stop(reason: unknown): void {
    if (this.#outcome) return;
    this.#settle(true, reason);
    this.#flow?.abort(new Error('The request was cancelled'));
  }

  #over(failed: boolean, error?: unknown): void {
    const { onOver } = this;
    this.onOver = undefined;
    onOver?.(failed || this.#outcome !== undefined);
    this.#settle(failed, error);
  }

  #settle(failed: boolean, error?: unknown): void {
    this.#outcome ??= { failed, error };
    this.#unsubscribe?.();
    if (failed) this.#reject(error);
    this.#wake?.();
  }
}
