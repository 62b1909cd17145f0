import { Scope } from '../base/abort.js';
import { TaskSet } from '../base/concurrency.js';
import { ignoring } from '../base/errors.js';
import type { ListRequest } from '../driver/driver.js';
import type { FileInfo } from '../driver/info.js';
import type { Call } from '../engine/attempt.js';
import type { Store } from '../engine/store.js';

/** A run of names that one sequence of pages covers. */
interface Stretch {
  /** Exclusive. */
  after: string | undefined;
  /** Inclusive. */
  until: string | undefined;
  cursor?: string;
  /** The last name seen, or `after`. */
  last: string;
  /** Names ahead at which it could be cut, in order. */
  cuts: string[];
  /** How many cuts a page passes, going by the last page. */
  cutsPerPage: number;
  /** The directory in which to look for more cuts, or `undefined` if that would be in vain. */
  probe: string | undefined;
}

const STRETCHES_AT_ONCE = 16;
/** Each cut wastes up to a page, so a stretch should be a few pages long. */
const MIN_PAGES = 3;

/** Stores order names by their UTF-8 bytes, which is not the order of JavaScript's strings. */
const compare = (a: string, b: string): number => Buffer.compare(Buffer.from(a), Buffer.from(b));

/**
 * Lists everything below a directory of a store with flat listings. A listing of many pages is cut at
 * folder names into stretches that run at once. Listings are billed, so each page that is known to
 * exist earns the right to two more requests, which holds the total to three times that of plain paging
 * whatever the tree's shape.
 */
class FlatListing {
  readonly tasks = new TaskSet<{ stretch: Stretch; entries: FileInfo[]; more: boolean }>();
  readonly #store: Store;
  readonly #root: string;
  readonly #request: ListRequest & { implied?: boolean };
  readonly #call: Call;
  #fullPages = 0;
  #spent = 0;

  constructor(store: Store, root: string, request: ListRequest & { implied?: boolean }, call: Call) {
    this.#store = store;
    this.#root = root;
    this.#request = request;
    this.#call = call;
    const probe = store.traits.listsFromName ? root : undefined;
    this.#start({
      after: undefined,
      until: undefined,
      last: store.paths.prefix(root),
      cuts: [],
      cutsPerPage: 1,
      probe,
    });
  }

  get #credit(): number {
    return Math.min(2 * (this.#fullPages + 1) - this.#spent, STRETCHES_AT_ONCE - 1 - this.tasks.size);
  }

  /** Goes on with a stretch that has more pages, cutting it if that is affordable. */
  resume(stretch: Stretch): void {
    const perPiece = MIN_PAGES * stretch.cutsPerPage;
    const pieces = Math.min(this.#credit + 1, Math.floor(stretch.cuts.length / perPiece));
    for (let left = pieces; left > 1; left--) {
      const [after, ...cuts] = stretch.cuts.splice(Math.floor((stretch.cuts.length * (left - 1)) / left));
      this.#spent++;
      this.#start({ ...stretch, after, last: after!, cuts, cursor: undefined });
      stretch.until = after;
    }
    this.#start(stretch);
  }

  #start(stretch: Stretch): void {
    const looks =
      stretch.cursor !== undefined &&
      stretch.cuts.length === 0 &&
      stretch.probe !== undefined &&
      this.#credit > 0;
    this.#spent += Number(looks);
    const work = Promise.all([this.#page(stretch), looks && this.#findCuts(stretch)]);
    this.tasks.add(
      work.then(([{ entries, more }]) => ({ stretch: this.#measure(stretch, entries), entries, more })),
    );
  }

  #keyOf({ name, type }: FileInfo): string {
    return type === 'directory' ? this.#store.paths.prefix(name) : name;
  }

  async #page(stretch: Stretch): Promise<{ entries: FileInfo[]; more: boolean }> {
    const { after, until, cursor } = stretch;
    const { implied, ...request } = this.#request;
    const page = await this.#store.listPage(
      this.#root,
      { ...request, recursive: true, cursor, startAfter: after },
      this.#call,
    );
    const isPast = (entry: FileInfo | undefined): boolean =>
      !!entry && until !== undefined && compare(this.#keyOf(entry), until) > 0;
    const isEarly = (entry: FileInfo | undefined): boolean =>
      !!entry && after !== undefined && compare(this.#keyOf(entry), after) <= 0;
    const more = page.cursor !== undefined && !isPast(page.entries.at(-1));
    const overlaps = isEarly(page.entries[0]) || isPast(page.entries.at(-1));
    const own = overlaps ? page.entries.filter((entry) => !isEarly(entry) && !isPast(entry)) : page.entries;
    const entries = implied ? this.#withImplied(own, stretch.last) : own;
    if (more && !overlaps) this.#fullPages++;
    stretch.cursor = page.cursor;
    stretch.last = own.length > 0 ? this.#keyOf(own.at(-1)!) : stretch.last;
    return { entries, more };
  }

  /** Looks at the folders ahead. If there are none, the next look is one level further down. */
  async #findCuts(stretch: Stretch): Promise<void> {
    const { paths } = this.#store;
    const { last, until } = stretch;
    const directory = stretch.probe!;
    const prefix = directory === this.#root ? this.#request.prefix : undefined;
    const page = await this.#store
      .listPage(directory, { startAfter: last, prefix }, this.#call)
      .catch(ignoring('ENOENT', 'EACCES'));
    const folders = (page?.entries ?? []).filter(({ type }) => type === 'directory').map(({ name }) => name);
    stretch.cuts = folders
      .filter(
        (name) =>
          compare(name, last) > 0 && !name.endsWith('/') && (until === undefined || compare(name, until) < 0),
      )
      .sort(compare);
    if (stretch.cuts.length > 0) return;
    const slash = last.indexOf('/', paths.prefix(directory).length);
    stretch.probe =
      slash < 0 || !last.startsWith(paths.prefix(directory)) ? undefined : last.slice(0, slash + 1);
  }

  #measure(stretch: Stretch, entries: readonly FileInfo[]): Stretch {
    if (stretch.cuts.length === 0) return stretch;
    stretch.cuts = stretch.cuts.filter((cut) => compare(cut, stretch.last) > 0);
    const depth = this.#store.paths.prefix(stretch.probe ?? '').length;
    stretch.cutsPerPage = Math.max(
      1,
      new Set(entries.map(({ name }) => name.slice(depth, name.indexOf('/', depth) + 1))).size - 1,
    );
    return stretch;
  }

  /** Adds the directories that these names imply and `last` did not. */
  #withImplied(entries: readonly FileInfo[], last: string): FileInfo[] {
    const { paths } = this.#store;
    const top = paths.prefix(this.#root).length;
    const all: FileInfo[] = [];
    for (const entry of entries) {
      const key = this.#keyOf(entry);
      for (let slash = key.indexOf('/', top); slash >= 0; slash = key.indexOf('/', slash + 1)) {
        const prefix = key.slice(0, slash + 1);
        if (!last.startsWith(prefix) && prefix !== key)
          all.push({ name: paths.parent(`${prefix}x`), type: 'directory', size: 0 });
      }
      last = key;
      all.push(entry);
    }
    return all;
  }
}

/** @param request.implied - Also yield the directories that only names imply. */
export async function* listFlat(
  store: Store,
  root: string,
  request: ListRequest & { implied?: boolean },
  call: Call,
): AsyncGenerator<FileInfo[], void> {
  const scope = new Scope(call.signal);
  try {
    const listing = new FlatListing(store, root, request, { ...call, signal: scope.signal });
    while (listing.tasks.size > 0) {
      const { stretch, entries, more } = await listing.tasks.next();
      if (more) listing.resume(stretch);
      yield entries;
    }
  } finally {
    scope.end();
  }
}
