import { Scope } from '../base/abort.js';
import { checkBufferSize, collect } from '../base/bytes.js';
import { mapConcurrently } from '../base/concurrency.js';
import { resolveRange, splitSpan, type ByteRange, type Span } from '../base/ranges.js';
import type { FileInfo } from '../driver/info.js';
import type { Call } from './attempt.js';
import { Allowance, letRequestsOut, RANGE_SIZE, RANGES_IN_FLIGHT, readAheadFor } from './budget.js';
import { Prefetch } from './prefetch.js';
import { pinTo, RangeReader, type Pin } from './range-reader.js';
import type { Store } from './store.js';

async function fill(target: Buffer, reader: RangeReader): Promise<void> {
  let at = 0;
  for await (const chunk of reader) at += chunk.copy(target, at);
}

/** A chunk that is a small view would keep its whole slab alive. */
const unshared = (chunk: Buffer): Buffer =>
  chunk.buffer.byteLength === chunk.length ? chunk : Buffer.from(chunk);

/** A read whose first request has been answered. `first` must be read to its end or closed. */
export interface Begun {
  first: RangeReader;
  span: Span;
}

/** One version of one file, read in the way that suits its store. */
export class Source implements Pin {
  readonly store: Store;
  readonly path: string;
  info?: FileInfo;
  ignoresRanges?: boolean;
  readonly #call: Call;

  /** @param call - Its signal is not used: each read brings its own. */
  constructor(store: Store, path: string, call: Call = {}) {
    this.store = store;
    this.path = path;
    this.#call = call;
  }

  /** Whether a large read goes faster as several ranges at once. */
  get parallel(): boolean {
    return this.store.traits.access === 'parallel' && !this.sequential;
  }

  /** Whether each new request starts the file over, or is dear for another reason. */
  get sequential(): boolean {
    return this.store.traits.access === 'sequential' || !!this.ignoresRanges || this.info?.size === null;
  }

  /** The pinned version's details, from a `stat` if nothing has been read yet. */
  async describe(signal: AbortSignal | undefined): Promise<FileInfo> {
    if (!this.info) {
      const { store, path } = this;
      const { driver } = store;
      const call = { ...this.#call, signal };
      const info = await (driver.statToRead
        ? store.requester.run('open', path, call, (attempt) => driver.statToRead!(path, attempt))
        : store.stat(path, call));
      if (info.type === 'directory') throw this.store.error('EISDIR', this.path);
      if (info.type === 'link')
        throw this.store.error('ENOENT', this.path, "the link's target does not exist");
      pinTo(this, info.type === 'other' ? { ...info, size: null } : info);
    }
    return this.info!;
  }

  reader(start: number, end: number, signal: AbortSignal | undefined, buffered = false): RangeReader {
    return new RangeReader(this, start, end, { ...this.#call, signal }, buffered);
  }

  /** The range in one buffer, which is the caller's. */
  async read(range: ByteRange, signal: AbortSignal | undefined): Promise<Buffer> {
    const { first, span } = await this.begin(range, signal, true);
    const whole = first.end >= span.end ? first.takeWhole() : undefined;
    return whole ? unshared(whole) : await this.#gather(first, span, signal);
  }

  async #gather(first: RangeReader, span: Span, signal: AbortSignal | undefined): Promise<Buffer> {
    try {
      if (this.info?.size === null) return await collect(first, this.path);
      const length = span.end - span.start;
      checkBufferSize(length, this.path);
      const split = first.end < span.end;
      const head = split ? undefined : await first.next();
      if (head?.length === length) {
        await first.next();
        return unshared(head);
      }

      const result = Buffer.allocUnsafe(length);
      const headLength = head?.copy(result) ?? 0;
      const pieces = [undefined, ...(split ? splitSpan(first.end, span.end, RANGE_SIZE) : [])];
      await mapConcurrently(pieces, RANGES_IN_FLIGHT, signal, (piece, inner) =>
        piece
          ? fill(result.subarray(piece.start - span.start), this.reader(piece.start, piece.end, inner, true))
          : fill(result.subarray(headLength), first),
      );
      return result;
    } finally {
      await first.close();
    }
  }

  /**
   * The range as chunks, which are the caller's.
   * @param eager - The consumer wants all of it, so reading ahead need not start small.
   */
  async *stream(
    range: ByteRange,
    signal: AbortSignal | undefined,
    eager = false,
  ): AsyncGenerator<Buffer, void> {
    yield* this.follow(await this.begin(range, signal), signal, eager);
  }

  /** As `stream`, for a read that has begun. */
  async *follow(
    { first, span }: Begun,
    signal: AbortSignal | undefined,
    eager: boolean,
  ): AsyncGenerator<Buffer, void> {
    if (first.end >= span.end) return yield* first;

    const scope = new Scope(signal);
    const allowance = new Allowance();
    const queue: { ahead: Prefetch; charged: number }[] = [];
    let position = span.start;
    let requested = first.end;
    const readAhead = (): void => {
      const horizon = position + readAheadFor(eager ? Infinity : position - span.start);
      while (requested < Math.min(span.end, horizon)) {
        const piece = { start: requested, end: Math.min(span.end, requested + RANGE_SIZE) };
        const charged = requested > position ? piece.end - piece.start : 0;
        if (charged > 0 && !allowance.tryTake(charged)) return;
        queue.push({ ahead: new Prefetch(this.reader(piece.start, piece.end, scope.signal, true)), charged });
        requested = piece.end;
      }
    };

    try {
      readAhead();
      for await (const chunk of first) {
        position += chunk.length;
        readAhead();
        yield chunk;
      }
      for (let next; (next = queue.shift());) {
        for (let chunk; (chunk = await next.ahead.next());) {
          position += chunk.length;
          readAhead();
          yield chunk;
        }
        allowance.giveBack(next.charged);
        readAhead();
        await letRequestsOut();
      }
    } finally {
      scope.end();
      allowance.giveBack();
    }
  }

  /** Makes the first request, which also tells the file's size where the driver can. */
  async begin(range: ByteRange, signal: AbortSignal | undefined, buffered = false): Promise<Begun> {
    signal?.throwIfAborted();
    const { describesReads, suffixRanges } = this.store.traits;
    let { start = 0, end = Infinity } = range;
    const direct = start < 0 ? suffixRanges && end === Infinity && -start <= RANGE_SIZE : end > start;
    if (this.info || !describesReads || !direct) {
      ({ start, end } = resolveRange(range, (await this.describe(signal)).size, this.path));
    }
    const first = this.reader(
      start,
      this.parallel && start >= 0 ? Math.min(end, start + RANGE_SIZE) : end,
      signal,
      buffered,
    );
    try {
      await first.open();
      const span = resolveRange(range, this.info?.size ?? null, this.path);
      if (!this.parallel) first.end = span.end;
      return { first, span };
    } catch (error) {
      await first.close();
      throw error;
    }
  }
}
