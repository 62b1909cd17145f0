import {
  knownImplementations,
  registerImplementation,
  registry,
  type FileSystemClass,
} from '@fsspec-ts/core';

/** Marks our own loaders. Each entry of this package has its own copy of this module. */
const OURS = Symbol.for('fsspec-ts.carried');

/**
 * Core knows the backends by their packages' names. This gives it imports that resolve inside this package,
 * and that a bundler can follow. A backend that the user has put under one of the names stays.
 */
export function carry(protocols: string[], load: () => Promise<FileSystemClass>, errorText?: string): void {
  Object.assign(load, { [OURS]: true });
  for (const protocol of protocols) {
    const current = knownImplementations.get(protocol)?.implementation;
    const isOurs =
      typeof current === 'string' ? current.startsWith('@fsspec-ts/') : current && OURS in current;
    if (isOurs && !registry.has(protocol))
      registerImplementation(protocol, load, { clobber: true, errorText });
  }
}
