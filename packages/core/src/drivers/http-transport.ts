import type { Readable } from 'node:stream';
import { FsError } from '../base/errors.js';
import {
  borrowedDispatcher,
  ownDispatcher,
  type Dispatcher,
  type LentDispatcher,
  type Undici,
} from './http-dispatchers.js';
import { Exchange, type Canceller, type TransportReply } from './http-exchange.js';

/** One request of an {@link HttpTransport}. */
export interface TransportRequest {
  origin: string;
  /** With its query. It is sent as it is: a URL parser would resolve the dot segments of a key. */
  path: string;
  method: string;
  /** `undefined` values are passed over. */
  headers: Readonly<Record<string, string | undefined>>;
  body?: string | Uint8Array | Readable | AsyncIterable<Uint8Array>;
}

/** What an {@link HttpTransport} sends with: the module `undici`, or a dispatcher of the user's. */
export type TransportOptions = ({ undici: Undici } | { dispatcher: LentDispatcher }) & {
  /** The limit for connecting, and for silence in a request that has no canceller. */
  timeoutMs?: number;
};

/**
 * The sockets of one filesystem that speaks HTTP. They have no cap, and idle ones let the process exit. The proxy
 * variables are read at the first request, and again after `close`.
 */
export class HttpTransport {
  readonly #options: TransportOptions;
  #dispatcher: Dispatcher | undefined;

  constructor(options: TransportOptions) {
    this.#options = options;
  }

  /** The reply, whatever its status. With a `canceller`, such as a `RequestContext`, timing out is the caller's job. */
  send(
    { origin, path, method, headers, body }: TransportRequest,
    canceller?: Canceller,
  ): Promise<TransportReply> {
    return new Promise((resolve, reject) => {
      const own = this.#options;
      const dispatcher = (this.#dispatcher ??=
        'dispatcher' in own ? borrowedDispatcher(own.dispatcher) : ownDispatcher(own.undici, own.timeoutMs));
      const exchange = new Exchange(resolve, reject);
      if (!exchange.heed(canceller)) return;
      const timeout = canceller ? 0 : own.timeoutMs;
      // undici would close the connection after each HEAD.
      const reset = method === 'HEAD' ? false : undefined;
      const options = {
        origin,
        path,
        method,
        headers,
        body,
        reset,
        headersTimeout: timeout,
        bodyTimeout: timeout,
      };
      dispatcher.dispatch(options, exchange);
    });
  }

  /** Ends the connections, once their requests are over. A later request connects again. */
  async close(): Promise<void> {
    await this.#detach()?.close();
  }

  /** As `close`, but cuts the running requests off, with an error that the engine retries. */
  async destroy(): Promise<void> {
    await this.#detach()?.destroy(new FsError('EIO', 'the filesystem was closed', { transient: true }));
  }

  #detach(): Dispatcher | undefined {
    const dispatcher = this.#dispatcher;
    this.#dispatcher = undefined;
    return dispatcher;
  }
}
