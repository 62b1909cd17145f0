import { setImmediate } from '../base/builtins.js';
import { MiB } from '../base/bytes.js';

/** The size of the ranges that a large read is cut into. */
export const RANGE_SIZE = 4 * MiB;
/** The ranges that one read keeps in flight. Sixteen of 4 MiB fill a cloud link. */
export const RANGES_IN_FLIGHT = 16;

/** How far to read ahead of a consumer that has read `consumed` bytes in a row. */
export function readAheadFor(consumed: number): number {
  return Math.min(16 * consumed, RANGES_IN_FLIGHT * RANGE_SIZE);
}

/**
 * Lets the requests that were just made go out. A consumer that catches up on bytes in memory never waits for I/O,
 * so the link would idle until it had used them all.
 */
export function letRequestsOut(): Promise<void> {
  return new Promise((resolve) => setImmediate(resolve));
}

let available = 128 * MiB;
// A reader or writer that is dropped without `close` must not shrink the budget for good.
const abandoned = new FinalizationRegistry<{ bytes: number }>((held) => (available += held.bytes));

/**
 * One transfer's share of the memory that the process spends on working ahead. It never waits: a transfer
 * that gets nothing goes on with one block at a time, so transfers cannot block each other.
 */
export class Allowance {
  #held: { bytes: number } | undefined;

  tryTake(bytes: number): boolean {
    if (bytes > available) return false;
    if (!this.#held) abandoned.register(this, (this.#held = { bytes: 0 }));
    available -= bytes;
    this.#held.bytes += bytes;
    return true;
  }

  /** Returns `bytes`, or all that is held. */
  giveBack(bytes = Infinity): void {
    if (!this.#held) return;
    const returned = Math.min(bytes, this.#held.bytes);
    available += returned;
    this.#held.bytes -= returned;
  }
}
