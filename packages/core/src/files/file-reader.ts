import { abortable, noop } from '../base/abort.js';
import { checkBufferSize, EMPTY, KiB, MiB } from '../base/bytes.js';
import { Sequence } from '../base/concurrency.js';
import type { FsError, FsErrorCode } from '../base/errors.js';
import { DEFAULT_MAX_LINE_LENGTH, lineTooLong } from '../text/options.js';
import type { BaseCache, Fetcher } from './caches/cache.js';

/** What a reader needs of its file. Without a cache, the size is unknown and the file is a stream. */
export interface ReaderSource {
  path: string;
  cache: BaseCache | undefined;
  fetch: Fetcher;
  maxLineLength: number | undefined;
  /** Throws the reason if the file has been cancelled or closed. */
  checkAlive(): void;
  error(code: FsErrorCode, detail?: string): FsError;
}

const PEEK_SIZE = 64 * KiB;

/** The reading half of a buffered file: its position, and the order of calls that were not awaited. */
export class FileReader {
  readonly #source: ReaderSource;
  readonly #queue = new Sequence();
  readonly #running = new Set<Promise<unknown>>();
  #position = 0;
  /** Where a queued absolute seek will lead. */
  #promised: number | undefined;
  /** The last bytes that were looked at. A stream cannot fetch them again. */
  #window = { start: 0, data: EMPTY };
  #failure: { error: unknown } | undefined;
  #arriving: Promise<Buffer> | undefined;

  constructor(source: ReaderSource) {
    this.#source = source;
  }

  tell(): number {
    return this.#promised ?? this.#position;
  }

  seek(offset: number, whence: 0 | 1 | 2): number {
    const { cache } = this.#source;
    const from = (position: number): number => offset + [0, position, cache?.size ?? NaN][whence]!;
    const target = from(this.tell());
    if (!cache && target !== this.tell())
      throw this.#source.error('ESPIPE', 'the file is a stream of unknown size, and cannot seek');
    if (target < 0) throw this.#source.error('EINVAL', 'cannot seek before the start of the file');
    if (this.#queue.idle) return (this.#position = target);
    if (!cache && whence === 1) return target;
    if (!cache) throw this.#source.error('ESPIPE');

    this.#promised = target;
    void this.#queue.run(() => {
      this.#position = Math.max(0, from(this.#position));
      if (this.#promised === target) this.#promised = undefined;
    });
    return target;
  }

  read(length: number, signal: AbortSignal | undefined): Promise<Buffer> {
    if (!this.#source.cache) return this.#queue.run(() => this.#gather(length, undefined, signal));
    return this.#queue.idle
      ? this.#advance(length, signal)
      : this.#queue.run(() => this.#advance(length, signal));
  }

  readAt(position: number, length: number, signal: AbortSignal | undefined): Promise<Buffer> {
    const reading = this.#readAt(position, length, signal);
    const forget = (): boolean => this.#running.delete(reading);
    this.#running.add(reading);
    reading.then(forget, forget);
    return reading;
  }

  readUntil(delimiter: Buffer, signal: AbortSignal | undefined): Promise<Buffer> {
    return this.#queue.run(() => this.#gather(Infinity, delimiter, signal));
  }

  /** Whatever comes next, without waiting for a stream to give more. It is empty at the end. */
  readSome(signal: AbortSignal | undefined): Promise<Buffer> {
    if (this.#source.cache) return this.read(Math.min(MiB, Math.max(PEEK_SIZE, this.#position)), signal);
    return this.#queue.run(async () => {
      const data = await this.#peek(this.#position, signal);
      this.#position += data.length;
      return Buffer.from(data);
    });
  }

  /** Waits for the calls made so far. */
  async settle(): Promise<void> {
    await this.#queue.run(noop);
    await Promise.allSettled(this.#running);
  }

  /** Takes the next bytes' place at once, so that calls in a row need not wait for each other. */
  async #advance(length: number, signal: AbortSignal | undefined): Promise<Buffer> {
    const start = this.#position;
    const end = (this.#position = Math.max(start, Math.min(this.#source.cache!.size, start + length)));
    try {
      return await this.readAt(start, end - start, signal);
    } catch (error) {
      if (this.#position === end) this.#position = start;
      throw error;
    }
  }

  async #readAt(start: number, length: number, signal: AbortSignal | undefined): Promise<Buffer> {
    const { cache, path } = this.#source;
    signal?.throwIfAborted();
    if (!cache)
      throw this.#source.error(
        'ESPIPE',
        'the file is a stream of unknown size, and cannot be read at a position',
      );
    const end = Math.min(cache.size, start + length);
    if (end <= start) return Buffer.alloc(0);
    checkBufferSize(end - start, path);
    const known = this.#inWindow(start).subarray(0, end - start);
    if (known.length === end - start) return Buffer.from(known);
    const rest = await this.#fromCache(cache.readPieces(start + known.length, end), signal);
    return Buffer.concat([known].concat(rest));
  }

  /** A cancel closes the cache under its reads, and how they fail then is of no interest. */
  async #fromCache<T>(reading: Promise<T>, signal: AbortSignal | undefined): Promise<T> {
    try {
      return await abortable(reading, signal);
    } catch (error) {
      if (!signal?.aborted) this.#source.checkAlive();
      throw error;
    }
  }

  #inWindow(position: number): Buffer {
    const { start, data } = this.#window;
    return position < start ? EMPTY : data.subarray(position - start);
  }

  async #peek(position: number, signal: AbortSignal | undefined): Promise<Buffer> {
    const { cache, fetch } = this.#source;
    signal?.throwIfAborted();
    if (this.#failure) throw this.#failure.error;
    const known = this.#inWindow(position);
    if (known.length > 0 || position >= (cache?.size ?? Infinity)) return known;
    let data: Buffer;
    if (cache) {
      data = await this.#fromCache(
        cache.read(position, Math.min(cache.size, position + Math.min(cache.blockSize, PEEK_SIZE))),
        signal,
      );
    } else {
      // A cancelled wait leaves the chunk for the next call.
      data = await abortable((this.#arriving ??= fetch(position, position + MiB)), signal);
      if (data.length > 0) this.#arriving = undefined;
    }
    this.#window = { start: position, data };
    return data;
  }

  /** Reads `length` bytes, or through `delimiter`, from what `#peek` gives. */
  async #gather(
    length: number,
    delimiter: Buffer | undefined,
    signal: AbortSignal | undefined,
  ): Promise<Buffer> {
    const { path, maxLineLength = DEFAULT_MAX_LINE_LENGTH } = this.#source;
    const start = this.#position;
    const parts: Buffer[] = [];
    let total = 0;
    let overlap = EMPTY;
    try {
      while (total < length) {
        const data = await this.#peek(start + total, signal);
        if (data.length === 0) break;
        if (delimiter) {
          const searched = overlap.length > 0 ? Buffer.concat([overlap, data]) : data;
          const found = searched.indexOf(delimiter);
          if (found >= 0) length = total - overlap.length + found + delimiter.length;
          else overlap = searched.subarray(Math.max(0, searched.length - delimiter.length + 1));
        }
        parts.push(data);
        total += data.length;
        checkBufferSize(Math.min(total, length), path);
        if (delimiter && Math.min(total, length) - delimiter.length > maxLineLength)
          throw lineTooLong(maxLineLength, { path });
      }
    } catch (error) {
      // A stream cannot go back. After a cancel it keeps what was read, and after a failure it stays failed.
      if (!this.#source.cache && signal?.aborted) this.#window = { start, data: Buffer.concat(parts) };
      else if (!this.#source.cache) this.#failure = { error };
      throw error;
    }
    const result = Buffer.concat(parts, Math.min(total, length));
    this.#position = start + result.length;
    return result;
  }
}
