import { once } from 'node:events';
import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { pipeline } from 'node:stream/promises';
import { AbstractBufferedFile, BaseCache, MemoryFileSystem, registerCache } from '@fsspec-ts/core';
import { describe, expect, jest, test } from '@jest/globals';
import fc from 'fast-check';
import { rejection, seededBytes } from '../../../test/support/helpers.js';
import { fakeRemote, linkDown } from './support/remote.js';

const MiB = 1 << 20;
const CACHES = [
  'adaptive',
  'readahead',
  'blockcache',
  'block',
  'bytes',
  'none',
  'first',
  'all',
  'mmap',
  'background',
];

class BufferFile extends AbstractBufferedFile {
  fetches = [];
  chunks = [];

  constructor(data, options) {
    super({ path: 'buffer', size: data?.length, ...options });
    this.data = data;
  }

  async fetchRange(start, end) {
    this.fetches.push([start, end]);
    return this.data.subarray(start, end);
  }

  async uploadChunk(data, final) {
    this.chunks.push([data.toString(), final]);
  }
}

async function fetchesFor(options, reads) {
  const data = seededBytes(200);
  const file = new BufferFile(data, { blockSize: 10, ...options });
  for (const [position, length] of reads) {
    file.seek(position);
    expect(await file.read(length)).toEqual(data.subarray(position, position + length));
  }
  await file.close();
  return file;
}

describe('request patterns', () => {
  test('readahead fetches a block past each miss and forgets what is behind', async () => {
    const { fetches } = await fetchesFor({ cacheType: 'readahead' }, [
      [0, 5],
      [5, 10],
      [12, 8],
      [0, 5],
    ]);
    expect(fetches).toEqual([
      [0, 15],
      [15, 30],
      [0, 15],
    ]);
  });

  test('blockcache fetches aligned blocks, evicts the least recently used, and counts', async () => {
    const options = { cacheType: 'blockcache', cacheOptions: { maxBlocks: 2 } };
    const { fetches, cache } = await fetchesFor(options, [
      [2, 3],
      [15, 2],
      [0, 1],
      [25, 1],
      [1, 1],
      [10, 1],
    ]);
    expect(fetches).toEqual([
      [0, 10],
      [10, 20],
      [20, 30],
      [10, 20],
    ]);
    expect(cache.stats).toEqual({ hits: 2, misses: 4, requestedBytes: 40 });
    expect(cache.cacheInfo()).toMatchObject({ hits: 2, misses: 4, maxSize: 2 });
  });

  test('bytes grows in both directions, and trim drops what is far behind', async () => {
    const reads = [
      [20, 5],
      [15, 5],
      [35, 10],
      [55, 10],
      [15, 5],
    ];
    const kept = await fetchesFor({ cacheType: 'bytes', cacheOptions: { trim: false } }, reads);
    expect(kept.fetches).toEqual([
      [20, 35],
      [15, 20],
      [35, 55],
      [55, 75],
    ]);
    const trimmed = await fetchesFor({ cacheType: 'bytes' }, reads);
    expect(trimmed.fetches).toEqual([...kept.fetches, [15, 30]]);
  });

  test.each([
    [
      'none',
      [
        [2, 5],
        [52, 55],
        [2, 5],
      ],
    ],
    [
      'first',
      [
        [0, 10],
        [52, 55],
      ],
    ],
    ['all', [[0, 200]]],
    [
      'mmap',
      [
        [0, 10],
        [50, 60],
      ],
    ],
    [
      'background',
      [
        [0, 10],
        [10, 20],
        [50, 60],
        [60, 70],
      ],
    ],
  ])('%s', async (cacheType, expected) => {
    expect(
      (
        await fetchesFor({ cacheType }, [
          [2, 3],
          [52, 3],
          [2, 3],
        ])
      ).fetches,
    ).toEqual(expected);
  });

  test('adaptive fetches each byte once in a sequential read, in few requests', async () => {
    const data = seededBytes(32 * MiB);
    const file = new BufferFile(data);
    const chunks = [];
    for (let chunk; (chunk = await file.read(65536)).length > 0;) chunks.push(chunk);
    await file.close();
    expect(Buffer.concat(chunks).equals(data)).toBe(true);
    expect(file.cache.stats.requestedBytes).toBe(data.length);
    expect(file.fetches.length).toBeLessThan(30);
  });

  test('adaptive stays small for scattered reads, also after a sequential run', async () => {
    const file = new BufferFile(Buffer.alloc(64 * MiB));
    for (let i = 0; i < 8; i++) await file.read(65536);
    const before = file.cache.stats.requestedBytes;
    for (let i = 0; i < 20; i++) await file.readAt((10 + ((i * 7) % 50)) * MiB + 100, 4096);
    await file.close();
    expect(file.cache.stats.requestedBytes - before).toBeLessThanOrEqual(20 * 65536);
  });

  test('opening and reading a small remote file is one request', async () => {
    const remote = fakeRemote();
    remote.set('b/k', 'small');
    const file = await remote.fs.open('b/k');
    expect(String(await file.read())).toBe('small');
    expect(remote.log).toHaveLength(1);
  });
});

test.each(CACHES)('%s reads as a plain buffer does under random seeks and reads', async (cacheType) => {
  const step = fc.record({
    op: fc.constantFrom('read', 'seek', 'seekEnd', 'readAt', 'line'),
    a: fc.nat(340),
    b: fc.nat(90),
    wait: fc.boolean(),
  });
  const property = fc.asyncProperty(
    fc.nat(300),
    fc.integer({ min: 1, max: 64 }),
    fc.integer({ min: 1, max: 4 }),
    fc.array(step, { maxLength: 40, size: 'max' }),
    async (size, blockSize, maxBlocks, steps) => {
      const data = Buffer.from(seededBytes(size).map((byte) => (byte < 12 ? 10 : byte)));
      const file = new BufferFile(data, { cacheType, blockSize, cacheOptions: { maxBlocks } });
      const got = [];
      const wanted = [];
      let position = 0;
      const advance = (end) => data.subarray(position, (position = Math.max(position, Math.min(size, end))));
      for (const { op, a, b, wait } of steps) {
        if (op === 'seek') file.seek((position = a));
        else if (op === 'seekEnd') position = file.seek(-Math.min(b, size), 2);
        else {
          const reading = op === 'read' ? file.read(b) : op === 'line' ? file.readLine() : file.readAt(a, b);
          wanted.push(
            (op === 'readAt'
              ? data.subarray(a, a + b)
              : advance(op === 'read' ? position + b : data.indexOf(10, position) + 1 || size)
            ).toString('hex'),
          );
          // What a caller does to a result must not reach the cache.
          got.push(reading.then((bytes) => [bytes.toString('hex'), bytes.fill(0)][0]));
          if (wait) await reading;
        }
      }
      expect(await Promise.all(got)).toEqual(wanted);
      await file.close();
      expect(file.tell()).toBe(position);
    },
  );
  await fc.assert(property, { seed: 7, numRuns: 60 });
});

test.each(CACHES)('%s asks again after a failed request', async (cacheType) => {
  const remote = fakeRemote({ retries: 0 });
  const data = seededBytes(100);
  remote.set('b/k', data);
  const file = await remote.fs.open('b/k', 'rb', { cacheType, blockSize: 10 });
  remote.intercept = () => Promise.reject(linkDown());
  await expect(file.read(5)).rejects.toMatchObject({ code: 'EIO' });
  remote.intercept = (_, proceed) => proceed();
  expect(await file.read(5)).toEqual(data.subarray(0, 5));
  await file.close();
});

describe('a reader', () => {
  test('gives the same bytes for the same seek twice', async () => {
    const file = new BufferFile(Buffer.from('abcdefghijklmnopqrstuvwxyz'));
    for (let i = 0; i < 2; i++) {
      expect(file.seek(20)).toBe(20);
      expect(String(await file.read(5))).toBe('uvwxy');
    }
  });

  test('overlaps in time with others, and with itself in readAt', async () => {
    const remote = fakeRemote();
    for (const name of ['a', 'b', 'c']) remote.set(`b/${name}`, name.repeat(10));
    const files = await Promise.all(
      ['a', 'b', 'c'].map((name) => remote.fs.open(`b/${name}`, 'rb', { cacheType: 'none' })),
    );
    // No request is answered until all five have arrived.
    const held = [];
    remote.intercept = (_, proceed) =>
      new Promise((resolve) => held.push(resolve) === 5 && held.forEach((release) => release())).then(
        proceed,
      );
    const results = await Promise.all([
      ...files.map((file) => file.read(2)),
      files[0].readAt(3, 1),
      files[0].readAt(5, 3),
    ]);
    expect(results.map(String)).toEqual(['aa', 'bb', 'cc', 'a', 'aaa']);
  });

  test('reads lines, delimiters that span blocks, and into a buffer', async () => {
    const file = new BufferFile(Buffer.from('one\r\ntwo--!three\nfour\nfive'), { blockSize: 3 });
    expect(String(await file.readLine())).toBe('one\r\n');
    expect(String(await file.readUntil('--!'))).toBe('two--!');
    const target = new Uint8Array(6);
    expect(await file.readInto(target)).toBe(6);
    expect(String(Buffer.from(target))).toBe('three\n');
    expect((await file.readLines()).map(String)).toEqual(['four\n', 'five']);
    expect(await file.readLine()).toHaveLength(0);
  });

  test('of unknown size reads in order and refuses to seek', async () => {
    const file = new BufferFile(Buffer.from('ab\ncdef'), { size: null });
    expect(file.seekable()).toBe(false);
    expect((await Promise.all([file.readLine(), file.read(2), file.read()])).map(String)).toEqual([
      'ab\n',
      'cd',
      'ef',
    ]);
    expect(() => file.seek(0)).toThrow(/ESPIPE/);
    await expect(file.readAt(0, 1)).rejects.toMatchObject({ code: 'ESPIPE' });
  });

  test('refuses bad arguments, a short fetch, and use after close', async () => {
    const file = new BufferFile(Buffer.from('abc'), { size: 5 });
    expect(() => file.seek(-1)).toThrow(/EINVAL/);
    await expect(file.read(1.5)).rejects.toMatchObject({ code: 'EINVAL' });
    await expect(file.read()).rejects.toMatchObject({ code: 'EIO' });
    await expect(file.write('x')).rejects.toMatchObject({ code: 'EBADF' });
    await file.close();
    await expect(file.read()).rejects.toMatchObject({ code: 'EBADF' });
    expect(() => new BufferFile(Buffer.alloc(1), { cacheType: 'readahed' })).toThrow(/readahed.*'readahead'/);
  });

  test('lets the event loop turn while reads are served from memory, so that new requests go out', async () => {
    const file = new BufferFile(Buffer.alloc(16 * MiB));
    let turned = false;
    setImmediate(() => (turned = true));
    while (file.tell() < 4 * MiB) await file.read(65536);
    expect(turned).toBe(true);
    await file.close();
  });

  test('uses a registered cache', async () => {
    class Bytewise extends BaseCache {
      async read(start, end) {
        return Buffer.concat(
          await Promise.all(
            Array.from({ length: end - start }, (_, i) => this.fetch(start + i, start + i + 1)),
          ),
        );
      }
    }
    registerCache('bytewise', Bytewise);
    expect((await fetchesFor({ cacheType: 'bytewise' }, [[4, 2]])).fetches).toEqual([
      [4, 5],
      [5, 6],
    ]);
    expect(() => registerCache('none', Bytewise)).toThrow(/EEXIST/);
  });
});

describe('a writer', () => {
  test('hands a subclass whole blocks in call order', async () => {
    const file = new BufferFile(undefined, { mode: 'wb', blockSize: 4 });
    await Promise.all([file.write('abc'), file.write('defghij'), file.close()]);
    expect(file.chunks).toEqual([
      ['abcd', false],
      ['efgh', false],
      ['ij', true],
    ]);
  });

  test('with autocommit off waits for commit or discard', async () => {
    const fs = new MemoryFileSystem({ isolated: true });
    for (const ending of ['discard', 'commit']) {
      const file = await fs.open('/a', 'wb', { autocommit: false });
      await file.write('x');
      await file.close();
      expect(await fs.exists('/a')).toBe(false);
      await file[ending]();
      expect(await fs.exists('/a')).toBe(ending === 'commit');
    }
  });

  test('that is disposed of unclosed is discarded with a warning', async () => {
    const fs = new MemoryFileSystem({ isolated: true });
    const warn = jest.spyOn(process, 'emitWarning').mockImplementation(() => {});
    const file = await fs.open('/a', 'wb');
    await file.write('x');
    await file[Symbol.asyncDispose]();
    expect(await fs.exists('/a')).toBe(false);
    expect(warn.mock.calls[0][0]).toMatch(/discarded/);
    warn.mockRestore();
  });
});

describe('streams', () => {
  const data = seededBytes(3 * MiB);

  test('Node streams carry a file both ways and close it', async () => {
    const fs = new MemoryFileSystem({ isolated: true });
    await pipeline(
      Readable.from([data.subarray(0, 9), data.subarray(9)]),
      (await fs.open('/a', 'wb')).toNodeStream(),
    );
    const file = await fs.open('/a');
    file.seek(5);
    expect((await buffer(file.toNodeStream())).equals(data.subarray(5))).toBe(true);
    expect(file.closed).toBe(true);
  });

  test('web streams carry a file both ways', async () => {
    const fs = new MemoryFileSystem({ isolated: true });
    await fs.pipeFile('/a', data);
    await (await fs.open('/a')).toWebStream().pipeTo((await fs.open('/b', 'wb')).toWebStream());
    expect((await fs.catFile('/b')).equals(data)).toBe(true);
  });

  test('a failed or aborted stream writes nothing', async () => {
    const fs = new MemoryFileSystem({ isolated: true });
    async function* failing() {
      yield data;
      throw new Error('producer');
    }
    await expect(pipeline(failing(), fs.createWriteStream('/a'))).rejects.toThrow('producer');
    await expect(
      ReadableStream.from(failing()).pipeTo((await fs.open('/a', 'wb')).toWebStream()),
    ).rejects.toThrow('producer');
    const controller = new AbortController();
    const stream = fs.createWriteStream('/a', { signal: controller.signal });
    stream.write(data);
    controller.abort('stop');
    expect(await once(stream, 'error')).toEqual(['stop']);
    expect(await fs.exists('/a')).toBe(false);
    expect((await rejection(buffer(fs.createReadStream('/a')))).code).toBe('ENOENT');
  });
});

describe('readBlock', () => {
  const fs = new MemoryFileSystem({ isolated: true });

  test('moves its ends to delimiters', async () => {
    await fs.pipeFile('/p', 'Alice, 100\nBob, 200\nCharlie, 300');
    expect(String(await fs.readBlock('/p', 0, 13))).toBe('Alice, 100\nBo');
    expect(String(await fs.readBlock('/p', 0, 13, { delimiter: '\n' }))).toBe('Alice, 100\nBob, 200\n');
    expect(String(await fs.readBlock('/p', 10, 10, { delimiter: '\n' }))).toBe('Bob, 200\nCharlie, 300');
    expect(String(await fs.readBlock('/p', 12, null, { delimiter: '\n' }))).toBe('Charlie, 300');
  });

  test('covers a file exactly once with adjacent blocks', async () => {
    const text = fc.string({ unit: fc.constantFrom('a', '\r', '\n'), maxLength: 60, size: 'max' });
    const property = fc.asyncProperty(
      text,
      fc.integer({ min: 1, max: 20 }),
      fc.constantFrom('\n', '\r\n', 'aa'),
      async (content, size, delimiter) => {
        await fs.pipeFile('/p', content);
        let joined = '';
        for (let at = 0; at < content.length; at += size)
          joined += await fs.readBlock('/p', at, size, { delimiter });
        expect(joined).toBe(content);
      },
    );
    await fc.assert(property, { seed: 7 });
  });
});

test('a cancel that closes the cache under a read gives its own reason', async () => {
  const controller = new AbortController();
  const file = new BufferFile(seededBytes(200), { cacheType: 'mmap', signal: controller.signal });
  await file.read(1);
  const reading = rejection(file.read(1));
  controller.abort(new Error('stop'));
  expect(await reading).toBe(controller.signal.reason);
});
