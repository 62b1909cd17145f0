import { FsError } from '@fsspec-ts/core';
import type { HttpRequest } from './request.js';

/** Headers by lower-case name. */
export type HeaderMap = Map<string, string>;

const TOKEN = /^[\w!#$%&'*+.^`|~-]+$/;
const VALUE = /^[\t\x20-\x7e\x80-\xff]*$/;
/** They say which bytes travel, so a value from elsewhere would corrupt a read or a write. */
const RESERVED = new Set(['content-length', 'range', 'transfer-encoding']);
/** They describe the request and not who makes it, so another origin may see them. */
const IMPERSONAL = new Set([
  ...['accept', 'accept-encoding', 'user-agent', 'range', 'depth'],
  ...['content-type', 'content-encoding', 'if-match', 'if-none-match'],
]);

/** Throws unless `method` can stand in a request line. */
export function checkMethod(method: string): void {
  if (!TOKEN.test(method)) throw new FsError('EINVAL', 'an HTTP method must be one word, such as PUT');
}

/** Checks `given` and lays them over `base`, whatever their case. Errors never show a value. */
export function mergeHeaders(given: HttpRequest['headers'], base?: HeaderMap): HeaderMap {
  const merged: HeaderMap = new Map(base);
  for (const [name, value] of Object.entries(given ?? {})) {
    if (value === undefined) continue;
    // A bad name is often a whole header line, secret included.
    if (!TOKEN.test(name))
      throw new FsError('EINVAL', 'a header name is empty or has a character that HTTP forbids');
    if (RESERVED.has(name.toLowerCase())) {
      throw new FsError('EINVAL', `the header '${name}' is set for each request, and cannot be given`);
    }
    if (!VALUE.test(value)) {
      throw new FsError(
        'EINVAL',
        `the header '${name}' has a line break, a control character or text beyond Latin-1`,
      );
    }
    merged.set(name.toLowerCase(), value);
  }
  return merged;
}

/** Removes what must not follow a redirect to another origin. */
export function dropPersonal(headers: HeaderMap): void {
  for (const name of headers.keys()) if (!IMPERSONAL.has(name)) headers.delete(name);
}

/** The login that a URL holds. Escapes are decoded to bytes, which need not be UTF-8. */
export function basicLogin({ username, password }: URL): string | undefined {
  if (!username && !password) return undefined;
  const bytes = `${username}:${password}`.replace(/%([\da-f]{2})/gi, (_, hex: string) =>
    String.fromCharCode(parseInt(hex, 16)),
  );
  return `Basic ${Buffer.from(bytes, 'latin1').toString('base64')}`;
}
