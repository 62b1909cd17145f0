import {
  FsError,
  locateBody,
  percentDecode,
  rangeHeader,
  type FileInfo,
  type ReadReply,
  type ReadRequest,
} from '@fsspec-ts/core';
import { hasChanged } from '@fsspec-ts/core/toolkit';
import type { HttpResponse } from './response.js';

type Send = (method: 'GET' | 'HEAD', range?: string) => Promise<HttpResponse>;

/** Skipping this much of a body costs less than another request. */
const CHEAP_TO_SKIP = 256 * 1024;
const NOTHING = new Uint8Array(0);

/** Throws unless the reply holds what was asked for. A 202 is a page about work that has not been done yet. */
export function checkAnswered(response: HttpResponse): void {
  if (!response.ok || response.status === 202) throw response.error();
}

export function isHtml(response: HttpResponse): boolean {
  return /^(text\/html|application\/xhtml\+xml)/i.test(response.header('content-type') ?? '');
}

/** Whether the query is an Azure shared access signature. */
export function isAzureSigned({ search, searchParams }: URL): boolean {
  return search !== '' && searchParams.has('sig') && searchParams.has('sv');
}

function lengthOf(response: HttpResponse): number | undefined {
  const length = response.header('content-length') ?? '';
  return /^\d{1,15}$/.test(length) ? Number(length) : undefined;
}

/** The oldest of HTTP's three date formats names no zone, and is in UTC like the others. */
function dateOf(text = ''): Date | undefined {
  const time = Date.parse(/:\d\d \d{4}$/.test(text) ? `${text} GMT` : text);
  return Number.isNaN(time) ? undefined : new Date(time);
}

/** Looks at one URL and reads it, whatever its server lacks of `HEAD`, lengths and ranges. */
export class Download {
  readonly #name: string;
  readonly #url: URL;
  readonly #send: Send;

  constructor(name: string, url: URL, send: Send) {
    this.#name = name;
    this.#url = url;
    this.#send = send;
  }

  async describe(): Promise<FileInfo> {
    return (await this.#probe()).info;
  }

  async read(range: Pick<ReadRequest, 'start' | 'end'>): Promise<ReadReply> {
    const isSuffix = range.start < 0;
    if (isSuffix && isAzureSigned(this.#url)) return this.#readAfterProbe(range);
    const header = rangeHeader(range);
    const response = await this.#send('GET', header);
    const { status } = response;
    if (header && (status === 416 || (isSuffix && (status === 400 || status === 501)))) {
      response.discard();
      return this.#readAfterProbe(range);
    }
    if (status === 206 && header && this.#isEncoded(response)) {
      // The range counts encoded bytes, and a piece of those cannot be decoded.
      response.discard();
      return this.#readWhole();
    }
    const reply = this.#reply(response, range.end);
    const size = reply.info?.size ?? 0;
    if (
      isSuffix &&
      reply.whole &&
      response.header('accept-ranges') === 'bytes' &&
      size + range.start > CHEAP_TO_SKIP
    ) {
      // Some servers know every kind of range but this one.
      response.discard();
      return this.read({ start: size + range.start, end: size });
    }
    return reply;
  }

  /** For a range that the server will not take as it stands. */
  async #readAfterProbe({ start, end }: Pick<ReadRequest, 'start' | 'end'>): Promise<ReadReply> {
    const { info, encoded } = await this.#probe();
    if (encoded || info.type !== 'file') return this.#readWhole();
    const { size } = info;
    if (start < 0)
      return size ? this.read({ start: Math.max(0, size + start), end: size }) : this.#readWhole();
    // Some servers refuse a range that only reaches past the end.
    if (size === null && start === 0) return this.#readWhole();
    if (size === null ? end === undefined : start >= size) return { body: NOTHING, info };
    const response = await this.#send('GET', `bytes=${start}-`);
    if (size !== null || response.status !== 416) return this.#reply(response, end);
    response.discard();
    return { body: NOTHING, info };
  }

  async #readWhole(): Promise<ReadReply> {
    return this.#reply(await this.#send('GET'));
  }

  #reply(response: HttpResponse, end = Infinity): ReadReply {
    try {
      if (!this.#url.pathname.endsWith('/') && this.#isDirectory(response)) {
        throw new FsError('EISDIR', 'is a directory; add a closing slash to read its index page');
      }
      const { info, start, whole } = this.#locate(response);
      const raw = !this.#isEncoded(response);
      const isPart = raw && response.status === 206 && info.size === null;
      const arrived = raw && !isPart ? response.arrived() : undefined;
      if (arrived) return { body: arrived, info, start, whole };
      const body = isPart ? this.#continued(response, info, start, end) : response.stream({ raw });
      return { body, info, start, whole, close: () => response.discard() };
    } catch (error) {
      response.discard();
      throw error;
    }
  }

  /** A server may send less of a range than it has. If it tells no size either, only a refusal shows the end. */
  async *#continued(
    response: HttpResponse,
    info: FileInfo,
    at: number,
    end: number,
  ): AsyncGenerator<Buffer, void> {
    try {
      for (let start = at; ;) {
        const before = at;
        for await (const chunk of response.stream({ raw: true })) {
          const fresh = chunk.subarray(at - start);
          start += chunk.length;
          at += fresh.length;
          if (fresh.length > 0) yield fresh;
        }
        if (at === before || at >= end || response.status !== 206) return;
        response = await this.#send('GET', `bytes=${at}-`);
        if (response.status === 416) return;
        const next = this.#locate(response);
        if (hasChanged(info, next.info)) throw new FsError('ESTALE');
        if ((start = next.start) > at || this.#isEncoded(response))
          throw new FsError('EIO', 'the server sent another range than was asked for');
      }
    } finally {
      response.discard();
    }
  }

  async #probe(): Promise<{ info: FileInfo; encoded: boolean }> {
    let response = await this.#send('HEAD');
    response.discard();
    // A server that is busy should not be asked again at once. A 500 or a 502 may be its answer to any HEAD.
    if (!response.ok && ![404, 500, 502].includes(response.status) && response.error().transient)
      throw response.error();
    // A URL that is signed for GET refuses HEAD, and a server with no route for it may say 404 or a length of 0.
    if (!this.#isDirectory(response) && !(response.ok && lengthOf(response))) {
      response = await this.#send('GET', 'bytes=0-0');
      response.discard();
    }
    if (response.status === 416) {
      response = await this.#send('GET');
      response.discard();
    }
    if (this.#isDirectory(response))
      return { info: { name: this.#name, type: 'directory', size: 0 }, encoded: false };
    return { info: this.#locate(response).info, encoded: this.#isEncoded(response) };
  }

  #locate(response: HttpResponse): { info: FileInfo; start: number; whole: boolean } {
    checkAnswered(response);
    const { start, whole, size } = locateBody(
      response.status,
      response.header('content-range'),
      lengthOf(response),
    );
    if (size !== null && start + (lengthOf(response) ?? 0) > size)
      throw new FsError('EIO', 'the server sent a Content-Range that ends past the size which it states');
    const info: FileInfo = { name: this.#name, type: 'file', size: this.#isEncoded(response) ? null : size };
    const modified = dateOf(response.header('last-modified'));
    if (modified) info.modified = modified;
    // Apache calls a tag weak for a second after a write, and then strong. It is the same version.
    const version = response.header('etag')?.replace(/^W\//, '');
    if (version) info.version = version;
    const contentType = response.header('content-type');
    if (contentType) info.contentType = contentType;
    return { info, start, whole };
  }

  #isEncoded(response: HttpResponse): boolean {
    const { encodings } = response;
    // Servers label a stored `.gz` file as encoded, but whoever asks for that name wants those bytes.
    const isArchive =
      encodings.length === 1 && encodings[0]!.endsWith('gzip') && /\.t?gz$/i.test(this.#url.pathname);
    return encodings.length > 0 && !isArchive;
  }

  /** An index page, or a redirect that adds the slash: that shows a directory even if it may not be listed. */
  #isDirectory(response: HttpResponse): boolean {
    const asked = this.#url.pathname;
    const found = response.url.pathname;
    if (!found.endsWith('/')) return false;
    const isPage = response.ok && response.status !== 202 && isHtml(response);
    if (asked.endsWith('/')) return isPage;
    const lastSegment = (path: string): string => percentDecode(path.slice(path.lastIndexOf('/')));
    return lastSegment(found.slice(0, -1)) === lastSegment(asked) && (isPage || response.status === 403);
  }
}
