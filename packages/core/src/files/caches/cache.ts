import { joined } from '../../base/bytes.js';
import type { OptionSchema } from '../../base/options.js';

/** Reads exactly `[start, end)` of the file. Aborting `signal` drops a read that is no longer needed. */
export type Fetcher = (start: number, end: number, signal?: AbortSignal) => Promise<Buffer>;

/** As a {@link Fetcher}, but in pieces as they come. Joining them would cost more than the read. */
export type PieceFetcher = (start: number, end: number, signal?: AbortSignal) => AsyncIterable<Buffer>;

export const joining =
  (fetcher: PieceFetcher): Fetcher =>
  async (start, end, signal) => {
    const pieces: Buffer[] = [];
    for await (const piece of fetcher(start, end, signal)) pieces.push(piece);
    return joined(pieces);
  };

/** The options of the built-in caches. */
export interface CacheOptions {
  /** For `blockcache` and `background`: how many blocks to keep. The default is 32. */
  maxBlocks?: number;
  /** For `bytes`: drop what lies over a block behind the reads. The default is `true`. */
  trim?: boolean;
}

export const cacheOptionSchema: OptionSchema<CacheOptions> = { maxBlocks: 'positive', trim: 'boolean' };

/** What a cache has done so far. */
export interface CacheStats {
  /** Look-ups that needed no new request. */
  hits: number;
  /** Requests made. */
  misses: number;
  requestedBytes: number;
}

/** A way to serve one open file's reads from fewer requests. Reads can overlap in time. */
export abstract class BaseCache {
  readonly blockSize: number;
  /** The file's size. */
  readonly size: number;
  readonly stats: CacheStats = { hits: 0, misses: 0, requestedBytes: 0 };
  readonly #fetcher: Fetcher;

  constructor(blockSize: number, fetcher: Fetcher, size: number) {
    this.blockSize = blockSize;
    this.size = size;
    this.#fetcher = fetcher;
  }

  /** Exactly `[start, end)`, which is inside the file and not empty. The file copies the result. */
  abstract read(start: number, end: number): Promise<Buffer>;

  /** @internal As `read`, for a caller that will copy the bytes anyway. */
  async readPieces(start: number, end: number): Promise<Buffer[]> {
    return [await this.read(start, end)];
  }

  /** Frees what the cache holds. */
  close(): void | Promise<void> {}

  /** Reads from the file, and counts a miss. */
  protected fetch(start: number, end: number, signal?: AbortSignal): Promise<Buffer> {
    this.stats.misses++;
    this.stats.requestedBytes += end - start;
    return this.#fetcher(start, end, signal);
  }
}

/** What `registerCache` takes. */
export type CacheClass = new (
  blockSize: number,
  fetcher: Fetcher,
  size: number,
  options: CacheOptions,
) => BaseCache;
