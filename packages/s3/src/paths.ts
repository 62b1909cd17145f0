import { percentDecode } from '@fsspec-ts/core';
import { ObjectPaths } from '@fsspec-ts/core/toolkit';

const SUFFIX = /\?versionId=([^/?]*)$/;

/** Takes `?versionId=ID` off the end of a name or a key. */
export function splitVersion(path: string): { name: string; versionId?: string } {
  const match = SUFFIX.exec(path);
  if (!match) return { name: path };
  const name = path.slice(0, match.index);
  return match[1] === '' && SUFFIX.test(name) ? { name } : { name, versionId: percentDecode(match[1]!) };
}

export const joinVersion = (name: string, versionId: string): string =>
  `${name}?versionId=${encodeURIComponent(versionId)}`;

/** The name of a listed key. One that only looks like a version gets an empty id, which `splitVersion` drops. */
export const escapeVersion = (name: string): string => (SUFFIX.test(name) ? joinVersion(name, '') : name);

/** Names that may end in a version. Its `?` is no wildcard, and a copy of it gets the plain name. */
export class VersionedPaths extends ObjectPaths {
  override relative(directory: string, path: string): string | undefined {
    const { name, versionId } = splitVersion(path);
    return super.relative(directory, versionId && !name.endsWith('/') ? name : path);
  }

  override splitPattern(path: string): ReturnType<ObjectPaths['splitPattern']> {
    return SUFFIX.test(path) ? undefined : super.splitPattern(path);
  }
}

/** Percent-encodes all but the unreserved characters, as SigV4 wants. */
export function encodeComponent(text: string): string {
  return encodeURIComponent(text).replace(
    /[!'()*]/g,
    (c) => `%${c.charCodeAt(0).toString(16).toUpperCase()}`,
  );
}

export const encodeKey = (key: string): string =>
  /^[\w./~-]*$/.test(key) ? key : encodeComponent(key).replaceAll('%2F', '/');
