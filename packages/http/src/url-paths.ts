import { FsError, PathStyle, percentDecode } from '@fsspec-ts/core';

/** A `?` starts the query, so as a wildcard it is written `%3F`. */
const WILDCARD = /[*[]|%3F/i;

/** Cuts a normalised URL into what precedes its path, its path, and its query with the `?`. */
export function splitUrl(url: string): { site: string; path: string; query: string } {
  const pathAt = url.indexOf('/', url.indexOf('//') + 2);
  const queryAt = url.includes('?') ? url.indexOf('?') : url.length;
  return { site: url.slice(0, pathAt), path: url.slice(pathAt, queryAt), query: url.slice(queryAt) };
}

/** A plain name as a segment of a URL. Wildcards stay as they are, as in the names of any other backend. */
export function encodeSegment(name: string): string {
  return encodeURIComponent(Buffer.from(name).toString()).replace(
    /%(?:2[46C]|3[AD]|40|5[BD])/g,
    decodeURIComponent,
  );
}

/** An escaped slash or NUL stays escaped, so that one segment always gives one usable file name. */
function decodePath(path: string): string {
  return percentDecode(path.replace(/%(2F|00)/gi, '%25$1'));
}

/**
 * Names that are whole URLs. A closing slash is kept, since a server may tell the two spellings apart.
 * The query is no part of the hierarchy: it goes along with `join` and `parent`, as a token must.
 */
export class UrlPaths extends PathStyle {
  override normalize(input: string): string {
    // The URL parser would drop these silently, or turn them into slashes.
    if (/[\0\r\n]/.test(input)) throw new FsError('EINVAL', 'a URL cannot hold CR, LF or NUL');
    const url = /^https?:\/\/[^/]/i.test(input)
      ? URL.parse(input.replace(/[\t \\]/g, encodeURIComponent))
      : null;
    // The text is not shown: the usual cause is a password that no longer looks like one.
    if (!url)
      throw new FsError('EINVAL', 'an HTTP path must be a whole, valid URL, such as https://host/file');
    if (input.includes('#')) url.hash = '';
    return url.href;
  }

  override toUrl(_protocol: string, path: string): string {
    return path;
  }

  /** With a query, as in `/download/?id=7`, a slash does not ask for a directory. */
  override endsWithSlash(input: string): boolean {
    return /^[^?#]*\/\.?(#|$)/.test(input);
  }

  override prefix(directory: string): string {
    const { site, path, query } = splitUrl(directory);
    return path.endsWith('/') ? directory : `${site}${path}/${query}`;
  }

  /** The spelling of a directory in listings: without its slash, unless it is a root. */
  withoutSlash(directory: string): string {
    const { site, path, query } = splitUrl(directory);
    return site + path.replace(/(?<=[^/])\/$/, '') + query;
  }

  override parent(name: string): string {
    const { site, path, query } = splitUrl(name);
    return site + path.slice(0, Math.max(1, path.lastIndexOf('/', path.length - 2))) + query;
  }

  override join(directory: string, relative: string): string {
    const { site, path, query } = splitUrl(this.prefix(directory));
    return site + path + relative.split('/').map(encodeSegment).join('/') + query;
  }

  override relative(directory: string, name: string): string | undefined {
    const outer = splitUrl(this.prefix(directory));
    const inner = splitUrl(name);
    const prefix = decodePath(outer.path);
    const path = decodePath(inner.path);
    const isInside = outer.site === inner.site && path.length > prefix.length && path.startsWith(prefix);
    return isInside ? path.slice(prefix.length) : undefined;
  }

  override splitPattern(name: string): { directory: string; pattern: string } | undefined {
    const { site, path, query } = splitUrl(name);
    const wildcard = path.search(WILDCARD);
    if (wildcard < 0) return undefined;
    const slash = path.lastIndexOf('/', wildcard);
    // A star or a bracket that the user escaped stands for itself.
    const pattern = decodePath(path.slice(slash + 1).replace(/%2A|%5B/gi, '[$&]'));
    return { directory: site + path.slice(0, Math.max(1, slash)) + query, pattern };
  }
}
