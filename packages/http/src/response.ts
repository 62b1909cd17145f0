import type { Transform } from 'node:stream';
import { errorForStatus, FsError, type RequestContext } from '@fsspec-ts/core';
import type { TransportReply } from '@fsspec-ts/core/toolkit';
import { decodeDocument } from './charset.js';

const DEFAULT_MAX_BYTES = 64 * 1024 * 1024;
const DECODERS = {
  gzip: 'createUnzip',
  'x-gzip': 'createUnzip',
  deflate: 'createUnzip',
  br: 'createBrotliDecompress',
  zstd: 'createZstdDecompress',
} as const;

const ignore = (): void => {};

async function* decode(source: AsyncIterable<Buffer>, encoding: string): AsyncGenerator<Buffer, void> {
  const [zlib, { pipeline }] = await Promise.all([import('node:zlib'), import('node:stream')]);
  const factory = Object.hasOwn(DECODERS, encoding) ? DECODERS[encoding as keyof typeof DECODERS] : undefined;
  // Older versions of Node have no zstd.
  const create = factory && (zlib as Partial<Record<string, unknown>>)[factory];
  if (!create)
    throw new FsError('ENOTSUP', `the reply has the content encoding '${encoding}', which cannot be decoded`);
  const decoder = (create as (options: object) => Transform)({ chunkSize: 64 * 1024 });
  try {
    yield* pipeline(source, decoder, ignore) as AsyncIterable<Buffer>;
  } catch (cause) {
    if (!/^(Z_|ZSTD_|ERR__)/.test(String((cause as { code?: unknown }).code))) throw cause;
    throw new FsError('EILSEQ', `the reply is not valid ${encoding}`, { cause });
  }
}

/** A reply whose body has not been read. Read it in one way, or call `discard` or `error`. */
export class HttpResponse {
  readonly status: number;
  readonly #url: URL;
  readonly #reply: TransportReply;
  readonly #context: RequestContext;

  /** @internal */
  constructor(url: URL, reply: TransportReply, context: RequestContext) {
    this.status = reply.status;
    this.#url = url;
    this.#reply = reply;
    this.#context = context;
  }

  /** Where the reply came from, after redirects. */
  get url(): URL {
    return this.#url;
  }

  /** Whether the status is 2xx. */
  get ok(): boolean {
    return this.status >= 200 && this.status < 300;
  }

  /** The content encodings of the body, in the order in which they were applied. */
  get encodings(): string[] {
    const names = this.header('content-encoding')?.toLowerCase().split(',') ?? [];
    // Stores hand back whatever an uploader put in this header, such as a charset. That is no encoding.
    return names
      .map((name) => name.trim())
      .filter((name) => Object.hasOwn(DECODERS, name) || name === 'compress');
  }

  /** A header by its lower-case name. Repeats that differ are joined with commas. */
  header(name: string): string | undefined {
    return this.#reply.headers[name];
  }

  /** @internal The body as it was sent, if all of it is here already. */
  arrived(): Buffer | undefined {
    return this.#reply.arrived();
  }

  /** The body in chunks, with any content encoding undone unless `raw`. */
  stream({ raw = false }: { raw?: boolean } = {}): AsyncIterable<Buffer> {
    const encodings = raw ? [] : this.encodings;
    if (encodings.length > 4) throw this.error('the reply has too many content encodings');
    return encodings.reduceRight(decode, this.#chunks());
  }

  /**
   * The decoded body. `EFBIG` beyond `maxBytes`, 64 MiB by default.
   * @param option - The name of the option that sets the limit, for the error.
   */
  async bytes(maxBytes: number = DEFAULT_MAX_BYTES, option?: string): Promise<Buffer> {
    const chunks: Buffer[] = [];
    let size = 0;
    try {
      for await (const chunk of this.stream()) {
        if ((size += chunk.length) > maxBytes) {
          throw new FsError(
            'EFBIG',
            `the reply is larger than ${maxBytes} bytes${option ? ` (see ${option})` : ''}`,
          );
        }
        chunks.push(chunk);
      }
    } finally {
      this.discard();
    }
    return Buffer.concat(chunks, size);
  }

  /** As `bytes`, read as UTF-8 or else in the character set that the reply declares. */
  async text(maxBytes?: number, option?: string): Promise<string> {
    return decodeDocument(await this.bytes(maxBytes, option), this.header('content-type'));
  }

  /** As `bytes`, parsed. `EIO` if it is not JSON. */
  async json(maxBytes?: number, option?: string): Promise<unknown> {
    const text = await this.text(maxBytes, option);
    try {
      return JSON.parse(text);
    } catch {
      // The parser's message would quote the reply, which may hold secrets.
      throw new FsError('EIO', `the reply is not JSON (HTTP ${this.status})`);
    }
  }

  /** Frees the reply without waiting. The connection is kept if the whole body has arrived. */
  discard(): void {
    this.#reply.discard();
  }

  /** Discards the body, and gives the usual error for the status, with any `Retry-After`. */
  error(detail?: string): FsError {
    this.discard();
    return errorForStatus(this.status, {
      detail: detail ?? process.getBuiltinModule('node:http').STATUS_CODES[this.status],
      retryAfter: this.header('retry-after'),
    });
  }

  async *#chunks(): AsyncGenerator<Buffer, void> {
    for await (const chunk of this.#reply.body) {
      this.#context.progress();
      yield chunk;
    }
  }
}
