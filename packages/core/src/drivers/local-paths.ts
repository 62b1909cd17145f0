import nodePath, { type PlatformPath } from 'node:path';
import { homedir } from '../base/builtins.js';
import { percentDecode, protocolOf } from '../base/urls.js';
import { PathStyle } from '../driver/path-style.js';

/** Local names are absolute and use forward slashes, on Windows too: `C:/data/a.csv`, `//server/share/a.csv`. */
export class LocalPaths extends PathStyle {
  readonly #platform: PlatformPath;
  readonly #home: () => string;

  constructor(platform: PlatformPath = nodePath, home = homedir) {
    super({ root: '/' });
    this.#platform = platform;
    this.#home = home;
  }

  get #isWindows(): boolean {
    return this.#platform.sep === '\\';
  }

  override normalize(input: string): string {
    const protocol = protocolOf(input);
    let path = protocol === 'file' || protocol === 'local' ? this.#fromUrl(input) : input;
    if (this.#isWindows) path = path.replaceAll('\\', '/');
    if (path === '~' || path.startsWith('~/')) path = this.#home() + path.slice(1);
    path = this.#platform.resolve(path);
    return this.#isWindows ? path.replaceAll('\\', '/') : path;
  }

  override toUrl(protocol: string, path: string): string {
    return `${protocol}://${/^[a-z]:/i.test(path) ? '/' : ''}${path.replaceAll('%', '%25')}`;
  }

  override endsWithSlash(input: string): boolean {
    return super.endsWithSlash(input) || input === '.' || (this.#isWindows && input.endsWith('\\'));
  }

  override parent(path: string): string {
    return this.#platform.dirname(path);
  }

  #fromUrl(url: string): string {
    const path = percentDecode(url.replace(/^\w+:(\/\/(localhost(?=\/))?)?/i, ''));
    if (!this.#isWindows) return path;
    // On Windows a URL's host is a server, and a drive follows the third slash.
    return /^(\/|[a-z]:|[.~]+\/)/i.test(path) ? path.replace(/^\/(?=[a-z]:)/i, '') : `//${path}`;
  }
}

/** A remote file's name, changed only as far as a local one must be, since tools go by the extension. */
export function localFileName(name: string): string {
  const safe = name.replace(/[/\\\p{Cc}]/gu, '_').replace(/^\.{0,2}$/, '_');
  return Buffer.byteLength(safe) <= 240 ? safe : [...safe].slice(-60).join('');
}
