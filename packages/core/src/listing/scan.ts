import { Scope } from '../base/abort.js';
import { TaskSet } from '../base/concurrency.js';
import { hasCode } from '../base/errors.js';
import { fittingHeap } from '../base/heap.js';
import type { ListPage, ListRequest } from '../driver/driver.js';
import { isRealDirectory, type FileInfo } from '../driver/info.js';
import type { Call } from '../engine/attempt.js';
import type { Store } from '../engine/store.js';
import { listFlat } from './flat.js';

export interface ScanRequest extends Pick<ListRequest, 'prefix' | 'namesOnly'> {
  /** 1 lists only the directory itself. */
  maxDepth?: number;
  /** Also yield the directories that a flat listing only implies. */
  implied?: boolean;
}

const DIRECTORIES_AT_ONCE = 32;
/** Asking for the size of the heap loads `node:v8`, which takes longer than a listing of this many entries. */
const FITS_ANY_HEAP = 20_000;

/** The pages of one directory, through the listings cache if that is on. */
async function* pagesOf(
  store: Store,
  path: string,
  request: ListRequest,
  call: Call,
): AsyncGenerator<FileInfo[], void> {
  call.signal?.throwIfAborted();
  const { dirCache, changes } = store;
  const cached = dirCache.get(path);
  if (cached) return yield* [cached.map((entry) => ({ ...entry }))];

  const kept: FileInfo[] | undefined = dirCache.enabled && !request.prefix ? [] : undefined;
  let page: ListPage | undefined;
  do {
    page = await store.listPage(
      path,
      { ...request, namesOnly: request.namesOnly && !kept, cursor: page?.cursor },
      call,
    );
    if (kept) for (const entry of page.entries) kept.push({ ...entry });
    yield page.entries;
  } while (page.cursor !== undefined);
  if (kept && changes === store.changes) dirCache.set(path, kept);
}

/**
 * What lies below the directory `root`, in batches and in no order. It leaves out `root`, and may leave out
 * directories that only names imply. Memory stays bounded: listing pauses while the consumer does.
 */
export async function* scan(
  store: Store,
  root: string,
  request: ScanRequest,
  call: Call,
): AsyncGenerator<FileInfo[], void> {
  const { maxDepth = Infinity, prefix, namesOnly, implied } = request;
  if (maxDepth === 1) return yield* pagesOf(store, root, { prefix, namesOnly }, call);
  if (maxDepth === Infinity && store.traits.flatListing) {
    return yield* listFlat(store, root, { prefix, namesOnly, implied }, call);
  }

  interface Folder {
    depth: number;
    pages: AsyncGenerator<FileInfo[], void>;
  }
  const scope = new Scope(call.signal);
  const inner = { ...call, signal: scope.signal };
  const waiting = [{ path: root, depth: 1 }];
  const running = new TaskSet<{ folder: Folder; entries?: FileInfo[] | void }>();
  const advance = (folder: Folder): void => {
    const gone = (error: unknown): { folder: Folder } => {
      // A directory that went away since its parent was listed holds nothing.
      if (folder.depth === 1 || !hasCode(error, 'ENOENT')) throw error;
      return { folder };
    };
    running.add(folder.pages.next().then(({ value }) => ({ folder, entries: value }), gone));
  };

  try {
    for (;;) {
      for (let folder; running.size < DIRECTORIES_AT_ONCE && (folder = waiting.pop());) {
        const { path, depth } = folder;
        advance({
          depth,
          pages: pagesOf(store, path, { namesOnly, prefix: depth === 1 ? prefix : undefined }, inner),
        });
      }
      if (running.size === 0) return;
      const { folder, entries } = await running.next();
      if (!entries) continue;
      advance(folder);
      for (const { name } of folder.depth < maxDepth ? entries.filter(isRealDirectory) : [])
        waiting.push({ path: name, depth: folder.depth + 1 });
      yield entries;
    }
  } finally {
    scope.end();
  }
}

/** Holds a whole listing in memory, up to the store's limit. */
export async function gather(
  store: Store,
  root: string,
  batches: AsyncIterable<FileInfo[]>,
): Promise<FileInfo[]> {
  const all: FileInfo[][] = [];
  let count = 0;
  for await (const batch of batches) {
    all.push(batch);
    count += batch.length;
    // Pages count too, or a server could send empty ones for ever.
    const size = Math.max(count, all.length / 2 - 1);
    const limit = store.maxListingEntries ?? (size > FITS_ANY_HEAP ? fittingHeap(5_000_000, 1024) : size);
    if (size > limit) {
      throw store.error(
        'EFBIG',
        root,
        `the listing has over ${limit} entries; use scan, or raise maxListingEntries`,
      );
    }
  }
  return all.flat();
}

export function scanAll(store: Store, root: string, request: ScanRequest, call: Call): Promise<FileInfo[]> {
  return gather(store, root, scan(store, root, request, call));
}

/** As `scan`, but a file yields itself. Listing comes first, so a directory costs no `stat`. */
export async function* scanOrFile(
  store: Store,
  root: string,
  request: ScanRequest,
  call: Call,
): AsyncGenerator<FileInfo[], void> {
  let listed = false;
  try {
    for await (const batch of scan(store, root, request, call)) {
      listed = true;
      yield batch;
    }
  } catch (error) {
    if (listed || !hasCode(error, 'ENOENT', 'ENOTDIR', 'EACCES', 'ENOTSUP')) throw error;
    const info = await store.stat(root, call).catch((second: unknown) => {
      // Where listing is denied, a missing file does not show that there is no directory.
      throw hasCode(error, 'EACCES') && hasCode(second, 'ENOENT') ? error : second;
    });
    if (info.type === 'directory') throw error;
    yield [info];
  }
}
