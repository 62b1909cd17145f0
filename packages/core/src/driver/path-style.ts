import { posix } from 'node:path';
import { withoutScheme } from '../base/urls.js';

/** How a backend spells its names. The default is slash-separated, with `.` and `..` resolved. */
export class PathStyle {
  /** Whether `..` is an ordinary name here, so that no name can lead out of a folder. */
  readonly literal: boolean = false;
  readonly #root: '' | '/';
  readonly #hasHost: boolean;

  constructor({
    root = '',
    hasHost = false,
  }: {
    /** `'/'` if names start with a slash. */
    root?: '' | '/';
    /** URLs are `protocol://host/path`, and the host is no part of a name. */
    hasHost?: boolean;
  } = {}) {
    this.#root = root;
    this.#hasHost = hasHost;
  }

  /** Turns what a user wrote, URL or path, into the name that the driver gets. It must be idempotent. */
  normalize(input: string): string {
    let path = withoutScheme(input);
    if (this.#hasHost && path !== input) path = path.replace(/^[^/]*/, '');
    return this.#root + posix.resolve('/', path).slice(1);
  }

  /** The inverse of `normalize`: a URL for a name. */
  toUrl(protocol: string, path: string): string {
    return `${protocol}://${path}`;
  }

  /** Whether the user's spelling asks for a directory. */
  endsWithSlash(input: string): boolean {
    return input.endsWith('/') || input.endsWith('/.');
  }

  /** What the names inside `directory` start with. */
  prefix(directory: string): string {
    return directory === '' || directory.endsWith('/') ? directory : `${directory}/`;
  }

  /** The directory that holds `path`. A root is its own parent. */
  parent(path: string): string {
    const slash = path.lastIndexOf('/', path.length - 2);
    return slash <= 0 ? this.#root : path.slice(0, slash);
  }

  /** The last segment of `path`, as a plain file name. */
  basename(path: string): string {
    return (this.relative(this.parent(path), path) ?? '').replace(/\/$/, '');
  }

  /** The name of `relative`, made of plain file names and slashes, inside `directory`. */
  join(directory: string, relative: string): string {
    return this.prefix(directory) + relative;
  }

  /** The inverse of `join`, or `undefined` if `path` is not strictly inside `directory`. */
  relative(directory: string, path: string): string | undefined {
    const prefix = this.prefix(directory);
    return path.length > prefix.length && path.startsWith(prefix) ? path.slice(prefix.length) : undefined;
  }

  /** Splits a name before its first segment with a wildcard, or gives `undefined` if it has none. */
  splitPattern(path: string): { directory: string; pattern: string } | undefined {
    const wildcard = path.search(/[*?[]/);
    if (wildcard < 0) return undefined;
    const directory = this.parent(path.slice(0, wildcard + 1));
    return { directory, pattern: path.slice(this.prefix(directory).length) };
  }
}
