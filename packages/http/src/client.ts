import {
  FsError,
  type Content,
  type FileInfo,
  type OptionSchema,
  type ReadReply,
  type ReadRequest,
  type RequestContext,
} from '@fsspec-ts/core';
import { HttpTransport, type TransportRequest } from '@fsspec-ts/core/toolkit';
import { Download } from './download.js';
import { basicLogin, dropPersonal, mergeHeaders, type HeaderMap } from './headers.js';
import { allowingContinue } from './interim.js';
import type { HttpClientOptions, HttpRequest } from './request.js';
import { HttpResponse } from './response.js';

const DEFAULT_HEADERS = { 'user-agent': 'fsspec-ts', accept: '*/*', 'accept-encoding': 'identity' };
const SMALL_BODY = 256 * 1024;

const isContent = (body: HttpRequest['body']): body is Content =>
  typeof body === 'object' && !ArrayBuffer.isView(body);
const isLarge = (body: HttpRequest['body']): boolean => isContent(body) && body.size > SMALL_BODY;

/** Whether `status` asks for the same request at another URL. After a write, a 303 only names a page to look at. */
function isRedirect(status: number, method: string): boolean {
  if (status === 301 || status === 302) return method !== 'POST';
  return status === 307 || status === 308 || (status === 303 && (method === 'GET' || method === 'HEAD'));
}

/** What follows the method in the request line. */
function targetOf({ pathname, search }: URL): string {
  // Brackets stay plain in names, so that they can be patterns, but strict servers refuse them.
  // A URL with a query may be signed, and must go as it is.
  return search ? pathname + search : pathname.replace(/[[\]]/g, encodeURIComponent);
}

function redirectTarget(location: string, from: URL): URL {
  // Header bytes arrive as Latin-1, and some servers leave UTF-8 in them unescaped.
  const escaped = location.replace(
    /[\x80-\xff]/g,
    (char) => `%${char.charCodeAt(0).toString(16).toUpperCase()}`,
  );
  const url = URL.parse(escaped, from.href);
  if (url?.protocol === 'http:' || url?.protocol === 'https:') return url;
  throw new FsError('EIO', 'the server redirected to something that is not an HTTP URL');
}

/**
 * Requests for a driver that speaks HTTP: connections, proxies, header checks, redirects and ranges.
 * Each call is one attempt, since the engine does the retries and timeouts. Constructing loads nothing.
 */
export class HttpClient {
  /** The schema of {@link HttpClientOptions}, to spread into a backend's own. */
  static readonly optionSchema: OptionSchema<HttpClientOptions> = {
    headers: { type: 'record', secret: true },
    dispatcher: 'object',
    maxRedirects: 'count',
  };

  readonly #headers: HeaderMap;
  readonly #maxRedirects: number;
  #transport: HttpTransport | undefined;

  constructor({ headers, dispatcher, maxRedirects = 20 }: HttpClientOptions = {}) {
    if (dispatcher && typeof dispatcher.request !== 'function') {
      throw new FsError('EINVAL', "option 'dispatcher' must be an undici Dispatcher");
    }
    this.#headers = mergeHeaders(headers, mergeHeaders(DEFAULT_HEADERS));
    this.#transport = dispatcher && new HttpTransport({ dispatcher });
    this.#maxRedirects = maxRedirects;
  }

  /** The reply, whatever its status. */
  async send(request: HttpRequest, context: RequestContext): Promise<HttpResponse> {
    return this.#follow(new URL(request.url), request.method ?? 'GET', request, undefined, context);
  }

  /** As `send`, but a status other than 2xx is thrown as its coded error. */
  async request(request: HttpRequest, context: RequestContext): Promise<HttpResponse> {
    const response = await this.send(request, context);
    if (!response.ok) throw response.error();
    return response;
  }

  /** Describes what a URL serves, under `name`: by `HEAD`, or by a `GET` of one byte where that tells too little. */
  stat(name: string, request: HttpRequest, context: RequestContext): Promise<FileInfo> {
    return this.#download(name, request, context).describe();
  }

  /** A driver's `read` of a URL. The reply has `info`, and the range may be a suffix or reach past the end. */
  read(name: string, request: HttpRequest, range: ReadRequest, context: RequestContext): Promise<ReadReply> {
    return this.#download(name, request, context).read(range);
  }

  /** Ends the connections. The client connects again if it is used afterwards. */
  async close(): Promise<void> {
    // Filesystems are shared, so another caller's request may be running. It resumes on a new connection.
    await this.#transport?.destroy();
  }

  async #connect(): Promise<HttpTransport> {
    // Under its bare name, Bun would give its own partial copy.
    const undici = await import('undici/index.js');
    return (this.#transport ??= new HttpTransport({ undici }));
  }

  #download(name: string, request: HttpRequest, context: RequestContext): Download {
    const url = new URL(request.url);
    return new Download(name, url, (method, range) => this.#follow(url, method, request, range, context));
  }

  async #follow(
    url: URL,
    method: string,
    request: HttpRequest,
    range: string | undefined,
    context: RequestContext,
  ): Promise<HttpResponse> {
    const { body } = request;
    const headers = mergeHeaders(request.headers, this.#headers);
    if (range) headers.set('range', range);
    let { authorize } = request;
    for (let redirects = 0; ; redirects++) {
      const send = async (login: string | undefined): Promise<HttpResponse> => {
        if (authorize && login?.startsWith('Digest ') && isLarge(body))
          login = authorize(method, targetOf(url), await this.#challenge(url, headers, context));
        if (login) headers.set('authorization', login);
        return this.#exchange(method, url, headers, body, context);
      };
      let response = await send(basicLogin(url) ?? authorize?.(method, targetOf(url)));
      for (let answers = 0; authorize && response.status === 401; answers++) {
        const challenge = response.header('www-authenticate') ?? '';
        // A wrong password is tried once, since servers lock accounts. A nonce that expired is no such refusal.
        if (answers >= (/stale="?true/i.test(challenge) ? 3 : 1)) break;
        const answer = authorize(method, targetOf(url), challenge);
        if (!answer || answer === headers.get('authorization')) break;
        response.discard();
        response = await send(answer);
      }
      const location = response.header('location');
      if (!location || request.redirect === 'manual' || !isRedirect(response.status, method)) return response;
      response.discard();
      if (redirects >= this.#maxRedirects) {
        throw new FsError('EIO', `more than ${this.#maxRedirects} redirects (see maxRedirects)`);
      }
      const target = redirectTarget(location, url);
      if (target.origin !== url.origin) {
        dropPersonal(headers);
        authorize = undefined;
      }
      url = target;
    }
  }

  /** A new challenge. One that comes after a long upload has expired on the way, and so would each after it. */
  async #challenge(url: URL, headers: HeaderMap, context: RequestContext): Promise<string | undefined> {
    const anonymous = new Map(headers);
    anonymous.delete('authorization');
    const response = await this.#exchange('HEAD', url, anonymous, undefined, context);
    response.discard();
    return response.status === 401 ? response.header('www-authenticate') : undefined;
  }

  async #exchange(
    method: string,
    url: URL,
    headerMap: HeaderMap,
    content: HttpRequest['body'],
    context: RequestContext,
  ): Promise<HttpResponse> {
    const transport = this.#transport ?? (await context.untimed(this.#connect()));
    const headers: Record<string, string> = {};
    for (const [name, value] of headerMap) headers[name] = value;
    let body: TransportRequest['body'];
    if (!isContent(content)) body = content;
    else if (isLarge(content)) {
      headers['content-length'] = String(content.size);
      body = content.stream();
    } else body = await content.bytes();
    const path = targetOf(url);
    const send = () => transport.send({ origin: url.origin, path, method, headers, body }, context);
    const reply = await (body === undefined ? send() : allowingContinue(method, path, send));
    context.progress();
    return new HttpResponse(url, reply, context);
  }
}
