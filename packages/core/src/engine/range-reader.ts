import { noop } from '../base/abort.js';
import { toBuffer } from '../base/bytes.js';
import { FsError, hasCode } from '../base/errors.js';
import type { ReadReply } from '../driver/driver.js';
import { hasChanged, type FileInfo } from '../driver/info.js';
import type { Attempt, Call } from './attempt.js';
import type { Store } from './store.js';

/** What all requests of one reader know about their file. The first look at it sets `info` for good. */
export interface Pin {
  readonly store: Store;
  readonly path: string;
  info?: FileInfo;
  ignoresRanges?: boolean;
}

interface Body {
  attempt: Attempt;
  reply: ReadReply;
  chunks: Iterator<Uint8Array> | AsyncIterator<Uint8Array>;
  /** The offset in the file of the next byte to come. */
  offset: number;
  /** Where the server was told to stop. */
  askedEnd: number;
  verified: boolean;
}

const DROPPED = new Error('The rest of the body is not needed');

export function pinTo(pin: Pin, info: FileInfo): void {
  if (pin.info && hasChanged(pin.info, info)) throw changedError(pin);
  pin.info ??= info;
}

function changedError({ store, path }: Pin): FsError {
  return store.error('ESTALE', path, 'the file changed while it was being read');
}

function silence(reply: ReadReply | undefined): void {
  (reply?.body as Partial<NodeJS.EventEmitter> | undefined)?.on?.('error', noop);
}

/** Frees a reply, read or not. It does not wait for the body, which may be stuck on a silent server. */
async function dispose(reply: ReadReply, chunks?: Body['chunks']): Promise<void> {
  (reply.body as { destroy?: () => void }).destroy?.();
  if (chunks?.return) Promise.resolve(chunks.return()).catch(noop);
  if (reply.close) await Promise.resolve(reply.close()).catch(noop);
}

/** Delivers one range of one version exactly once and in order, over as many requests as it takes. */
export class RangeReader {
  /** The offset of the next byte to deliver. Negative, until the first reply, for "the last bytes". */
  position: number;
  /** May be raised while reading. */
  end: number;
  readonly #pin: Pin;
  readonly #call: Call;
  readonly #buffered: boolean;
  #body: Body | undefined;
  #closed = false;
  #delivered = false;
  #requests = 0;
  #failures = 0;

  /** @param buffered - The caller drains it at once, so it may keep its place in the request limit. */
  constructor(pin: Pin, start: number, end: number, call: Call, buffered: boolean) {
    this.#pin = pin;
    this.position = start;
    this.end = end;
    this.#call = call;
    this.#buffered = buffered;
  }

  get #limit(): number {
    return Math.min(this.end, this.#pin.info?.size ?? Infinity);
  }

  /** Gets a reply, if any bytes are wanted. Afterwards the pin has `info`. */
  async open(): Promise<void> {
    const { store, path } = this.#pin;
    while (!this.#body && !this.#closed && this.position < this.#limit) {
      const attempt = await store.requester.begin('read', path, this.#call, this.#requests++);
      try {
        await this.#request(attempt);
      } catch (error) {
        await this.#recover(attempt, error);
      }
    }
    if (this.#closed) await this.close();
  }

  /** After `open`: the whole range, if it came with the reply. That ends the reader, with nothing to wait for. */
  takeWhole(): Buffer | undefined {
    const body = this.#body;
    if (!body?.verified || body.reply.close || body.offset !== this.position) return undefined;
    const data = body.reply.body;
    if (!ArrayBuffer.isView(data) || data.length !== this.#limit - this.position) return undefined;
    const chunk = this.#accept(body, toBuffer(data)) ?? Buffer.alloc(0);
    this.#closed = true;
    void this.#release();
    return chunk;
  }

  /** The next chunk, which is the caller's, or `undefined` at the end. */
  async next(): Promise<Buffer | undefined> {
    for (;;) {
      if (!this.#body && !this.#closed && this.position < this.#limit) await this.open();
      const body = this.#body;
      if (!body) return undefined;
      try {
        const coming = body.chunks.next();
        const step = 'then' in coming ? await body.attempt.guard(Promise.resolve(coming)) : coming;
        if (!body.verified) await this.#verify(body);
        if (step.done) await this.#ended(body);
        const chunk = step.done ? undefined : this.#accept(body, toBuffer(step.value));
        // A body that stops at the limit is read to its end, which keeps the connection and runs its last checks.
        if (body.offset > this.#limit) await this.close();
        if (chunk) return chunk;
      } catch (error) {
        if (this.#closed) return undefined;
        await this.#recover(body.attempt, error);
      }
    }
  }

  async *[Symbol.asyncIterator](): AsyncGenerator<Buffer, void> {
    try {
      for (let chunk; (chunk = await this.next());) yield chunk;
    } finally {
      await this.close();
    }
  }

  close(): Promise<void> {
    this.#closed = true;
    this.#body?.attempt.cancel(DROPPED);
    return this.#release();
  }

  async #request(attempt: Attempt): Promise<void> {
    const pin = this.#pin;
    const { store, path, info } = pin;
    const askedEnd = this.#limit;
    const end = askedEnd === Infinity ? undefined : askedEnd;
    const request = {
      start: this.position,
      end,
      version: info?.version,
      pinned: info,
      buffered: this.#buffered,
    };
    const pending = store.driver.read(path, request, attempt);
    // A stream that fails before anyone reads it would crash the process.
    pending.then(silence, noop);
    let reply: ReadReply;
    try {
      reply = await attempt.guard(pending);
    } catch (error) {
      pending.then(dispose).catch(noop);
      throw error;
    }
    const chunks = ArrayBuffer.isView(reply.body)
      ? [reply.body].values()
      : reply.body[Symbol.asyncIterator]();
    const body = (this.#body = { attempt, reply, chunks, offset: 0, askedEnd, verified: !!reply.info });
    // A place that is held while we wait for a consumer, or for another request, could deadlock.
    if (!this.#buffered || !reply.info) attempt.release();
    if (reply.info) pinTo(pin, reply.info);
    pin.ignoresRanges ||= reply.whole;

    if (this.position < 0) this.position = Math.max(0, (pin.info?.size ?? 0) + this.position);
    body.offset = reply.whole ? 0 : (reply.start ?? this.position);
    if (body.offset > this.position)
      throw new FsError('EIO', 'the server sent another range than was asked for');
  }

  /** For a driver whose replies do not say which version they hold. */
  async #verify(body: Body): Promise<void> {
    pinTo(this.#pin, await this.#pin.store.stat(this.#pin.path, this.#call));
    body.verified = true;
  }

  #accept(body: Body, data: Buffer): Buffer | undefined {
    const { offset } = body;
    const limit = this.#limit;
    body.offset += data.length;
    body.attempt.bytes += data.length;
    const chunk = data.subarray(Math.max(0, this.position - offset), Math.max(0, limit - offset));
    const owned = this.#pin.store.traits.freshChunks ? chunk : Buffer.from(chunk);
    if (chunk.length === 0) return undefined;
    this.position += chunk.length;
    this.#delivered = true;
    this.#failures = 0;
    return owned;
  }

  #ended(body: Body): Promise<void> {
    const sizeKnown = this.#pin.info?.size !== null;
    const gotAll = !body.reply.whole && body.offset >= body.askedEnd;
    if (sizeKnown && !gotAll && this.position < this.#limit) {
      const detail = `the body ended ${this.#limit - this.position} bytes early`;
      throw new FsError('EIO', detail, { transient: true });
    }
    this.#closed = !gotAll;
    return this.#release();
  }

  #release(): Promise<void> {
    const body = this.#body;
    this.#body = undefined;
    body?.attempt.end();
    return body ? dispose(body.reply, body.chunks) : Promise.resolve();
  }

  async #recover(attempt: Attempt, thrown: unknown): Promise<void> {
    const { store, path, info } = this.#pin;
    const body = this.#body;
    this.#body = undefined;
    if (body) {
      attempt.cancel(thrown);
      await dispose(body.reply, body.chunks);
    }
    // With no size, version or date, nothing would show that a second reply continues the first.
    const blind = this.#delivered && info?.size === null && info.version === undefined && !info.modified;
    try {
      await store.requester.recover(attempt, thrown, path, this.#call, blind ? Infinity : this.#failures++);
    } catch (error) {
      this.#closed = true;
      throw info && hasCode(error, 'ENOENT', 'ESTALE') && !this.#call.signal?.aborted
        ? changedError(this.#pin)
        : error;
    }
  }
}
