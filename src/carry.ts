import {
  knownImplementations,
  registerImplementation,
  registry,
  type FileSystemClass,
} from '@fsspec-ts/core';

/** Marks a loader that fails in a bundle. It is registered because each entry has its own copy of this module. */
const STOPGAP = Symbol.for('fsspec-ts.stopgap');

/**
 * Core knows the backends by their packages' names. This gives it imports that resolve inside this package,
 * and that a bundler can follow. A backend that the user has put under one of the names stays.
 * @param errorText - Set for a stopgap, which gives way to a later loader and never replaces one.
 */
export function carry(protocols: string[], load: () => Promise<FileSystemClass>, errorText?: string): void {
  if (errorText) Object.assign(load, { [STOPGAP]: true });
  for (const protocol of protocols) {
    const current = knownImplementations.get(protocol)?.implementation;
    const givesWay =
      typeof current === 'string' ? current.startsWith('@fsspec-ts/') : current && STOPGAP in current;
    if (givesWay && !registry.has(protocol))
      registerImplementation(protocol, load, { clobber: true, errorText });
  }
}
