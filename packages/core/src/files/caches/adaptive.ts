import { Scope } from '../../base/abort.js';
import { joined, KiB, MiB } from '../../base/bytes.js';
import { Allowance, letRequestsOut, RANGE_SIZE, readAheadFor } from '../../engine/budget.js';
import { BaseCache, joining, type PieceFetcher } from './cache.js';
import { cut, Extent } from './extent.js';

/** The least that a miss fetches, unless `blockSize` is given: a few percent of a request's time. */
export const ADAPTIVE_BLOCK_SIZE = 32 * KiB;

const MIN_AHEAD_PIECE = 256 * KiB;
const RECENT = { count: 32, bytes: 8 * MiB };

/**
 * Fetches little for scattered reads, and ever further ahead, in parallel, while reads follow each other.
 * A seek drops the read-ahead.
 */
export class AdaptiveCache extends BaseCache {
  readonly #fetcher: PieceFetcher;
  readonly #maxAhead: number;
  readonly #allowance = new Allowance();
  /** Extents that a read has touched, least recently used first. */
  #recent: Extent[] = [];
  /** Adjacent extents that no read has touched yet. */
  #ahead: { extent: Extent; scope: Scope }[] = [];
  /** The present run of reads, and how far it has been fetched. */
  #run = { start: Infinity, end: 0, fetched: 0 };

  constructor(blockSize: number, fetcher: PieceFetcher, size: number, maxAhead = Infinity) {
    super(blockSize, joining(fetcher), size);
    this.#fetcher = fetcher;
    this.#maxAhead = maxAhead;
  }

  async read(start: number, end: number): Promise<Buffer> {
    return joined(await this.readPieces(start, end));
  }

  override readPieces(start: number, end: number): Promise<Buffer[]> {
    const continues =
      start >= this.#run.start && start <= this.#run.end + this.blockSize && end > this.#run.end;
    const inRun =
      continues || (this.#ahead.length > 0 && start >= this.#run.end && start < this.#run.fetched);
    // A look back at bytes that are still here is no reason to give up the read-ahead.
    const isGlance =
      !inRun &&
      this.#recent.some((extent) => extent.has(start) && end <= extent.end) &&
      this.#ahead.length > 0;
    if (!inRun && !isGlance) {
      this.#dropAhead();
      this.#run = { start, end, fetched: 0 };
    }

    const extents = this.#cover(start, end);
    if (!isGlance) {
      this.#run.end = end;
      this.#run.fetched = Math.max(this.#run.fetched, extents.at(-1)!.end);
      if (inRun && this.#readAhead()) return letRequestsOut().then(() => cut(extents, start, end));
    }
    return cut(extents, start, end);
  }

  override close(): void {
    this.#dropAhead();
    this.#recent = [];
  }

  #cover(start: number, end: number): Extent[] {
    while (this.#ahead[0] && this.#ahead[0].extent.start < end) {
      const reached = this.#ahead.shift()!.extent;
      this.#allowance.giveBack(reached.end - reached.start);
      this.#recent.push(reached);
    }

    const { blockSize } = this;
    const extents: Extent[] = [];
    for (let at = start; at < end; at = extents.at(-1)!.end) {
      const index = this.#recent.findLastIndex((extent) => extent.has(at));
      let extent = index < 0 ? undefined : this.#recent.splice(index, 1)[0];
      if (extent) this.stats.hits++;
      else {
        const from = at === start ? at - (at % blockSize) : at;
        const to = Math.min(this.size, Math.ceil(end / blockSize) * blockSize);
        extent = this.#extent(from, to);
      }
      extents.push(extent);
      this.#recent.push(extent);
    }
    this.#evict();
    return extents;
  }

  #extent(start: number, end: number, signal?: AbortSignal): Extent {
    this.stats.misses++;
    this.stats.requestedBytes += end - start;
    return new Extent(start, end, this.#fetcher(start, end, signal));
  }

  #evict(): void {
    let bytes = this.#recent.reduce((sum, extent) => sum + extent.end - extent.start, 0);
    while (this.#recent.length > 1 && (this.#recent.length > RECENT.count || bytes > RECENT.bytes)) {
      const oldest = this.#recent.shift()!;
      bytes -= oldest.end - oldest.start;
    }
  }

  /** Gives whether it asked for anything. */
  #readAhead(): boolean {
    const run = this.#run;
    const before = run.fetched;
    const distance = Math.min(readAheadFor(run.end - run.start), this.#maxAhead);
    const piece = Math.min(RANGE_SIZE, Math.max(MIN_AHEAD_PIECE, this.blockSize, Math.ceil(distance / 4)));
    while (run.fetched < Math.min(this.size, run.end + distance)) {
      const [from, to] = [run.fetched, Math.min(this.size, run.fetched + piece)];
      if (!this.#allowance.tryTake(to - from)) break;
      const scope = new Scope(undefined);
      this.#ahead.push({ extent: this.#extent(from, to, scope.signal), scope });
      run.fetched = to;
    }
    return run.fetched > before;
  }

  #dropAhead(): void {
    for (const { scope } of this.#ahead) scope.end();
    this.#ahead = [];
    this.#allowance.giveBack();
  }
}
