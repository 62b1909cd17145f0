// The ways in which an `Exchange` gets onto a socket. Core does not depend on undici: a backend hands it in.
import type { Readable } from 'node:stream';
import { noop } from '../base/abort.js';
import { FsError } from '../base/errors.js';
import type { Exchange, RawHeaders } from './http-exchange.js';

/** What sends requests. */
export interface Dispatcher {
  dispatch(options: object, handler: object): unknown;
  close(): Promise<void>;
  destroy(error: Error): Promise<void>;
}

/** What is used of the module `undici`, version 7. */
export interface Undici {
  Client: new (
    origin: string,
    options: object,
  ) => Dispatcher & { on(event: 'disconnect', listener: () => void): unknown };
  EnvHttpProxyAgent: new (options: object) => Dispatcher;
  buildConnector(options: { timeout?: number }): unknown;
}

/** What is used of a user's own undici dispatcher, of any version. */
export interface LentDispatcher {
  request(options: object): Promise<{ statusCode: number; headers: RawHeaders; body: Readable }>;
}

/**
 * One connection for each request in flight. undici's own pool learns a turn of the event loop late that a
 * connection is free, so a run of small requests opens nearly twice as many as it uses.
 */
class Clients implements Dispatcher {
  readonly #undici: Undici;
  /** One for all, so that they share TLS sessions. */
  readonly #connect: unknown;
  readonly #all = new Set<Dispatcher>();
  /** By origin. The last has rested least, so the server is least likely to have closed it. */
  readonly #idle = new Map<string, Dispatcher[]>();

  constructor(undici: Undici, timeout: number | undefined) {
    this.#undici = undici;
    this.#connect = undici.buildConnector({ timeout });
  }

  dispatch(options: { origin: string }, exchange: Exchange): void {
    const { origin } = options;
    const client = this.#idle.get(origin)?.pop() ?? this.#add(origin);
    exchange.onOver = (failed) => {
      if (failed) return this.#drop(origin, client);
      const idle = this.#idle.get(origin);
      if (idle) idle.push(client);
      else this.#idle.set(origin, [client]);
    };
    client.dispatch(options, exchange);
  }

  async close(): Promise<void> {
    await Promise.allSettled([...this.#all].map((client) => client.close()));
  }

  async destroy(error: Error): Promise<void> {
    await Promise.allSettled([...this.#all].map((client) => client.destroy(error)));
  }

  #add(origin: string): Dispatcher {
    const client = new this.#undici.Client(origin, { connect: this.#connect });
    this.#all.add(client);
    client.on('disconnect', () => {
      const idle = this.#idle.get(origin) ?? [];
      if (!idle.includes(client)) return;
      idle.splice(idle.indexOf(client), 1);
      this.#drop(origin, client);
    });
    return client;
  }

  #drop(origin: string, client: Dispatcher): void {
    this.#all.delete(client);
    if (this.#idle.get(origin)?.length === 0) this.#idle.delete(origin);
    client.close().catch(noop);
  }
}

function proxyFor(scheme: 'http' | 'https'): string | undefined {
  const names = [`${scheme}_proxy`, `${scheme.toUpperCase()}_PROXY`, 'all_proxy', 'ALL_PROXY'];
  const name = names.find((candidate) => process.env[candidate]);
  if (!name) return undefined;
  const value = process.env[name]!;
  const url = value.includes('://') ? value : `http://${value}`;
  if (URL.canParse(url) && /^(https?|socks5?):/i.test(url)) return url;
  throw new FsError('EINVAL', `the variable ${name} is not an http, https or socks5 URL`);
}

/** Connects directly, or as the proxy variables say. */
export function ownDispatcher(undici: Undici, connectTimeout: number | undefined): Dispatcher {
  const httpProxy = proxyFor('http');
  const httpsProxy = proxyFor('https');
  // Most proxies allow tunnels only to port 443, so plain requests are forwarded instead.
  return (httpProxy ?? httpsProxy)
    ? new undici.EnvHttpProxyAgent({ httpProxy, httpsProxy, proxyTunnel: false, connectTimeout })
    : new Clients(undici, connectTimeout);
}

/** Each major version of undici wants other handlers, but `request` is the same in all. Closing is the owner's job. */
export function borrowedDispatcher(lent: LentDispatcher): Dispatcher {
  return {
    dispatch(options, exchange: Exchange) {
      const scope = new AbortController();
      let stream: Readable | undefined;
      const flow = {
        abort: (reason: Error) => scope.abort(reason),
        pause: () => stream?.pause(),
        resume: () => stream?.resume(),
      };
      const fail = (error: Error): void => exchange.onResponseError(flow, error);
      exchange.onRequestStart(flow);
      lent
        .request({ ...options, signal: scope.signal })
        .then(({ statusCode, headers, body }) => {
          stream = body;
          exchange.onResponseStart(flow, statusCode, headers);
          body.on('error', fail).on('end', () => exchange.onResponseEnd());
          body.on('data', (chunk: Buffer) => exchange.onResponseData(flow, chunk));
        })
        .catch(fail);
    },
    async close() {},
    async destroy() {},
  };
}
