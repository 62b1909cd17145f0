// Importing one of Node's modules reads all its exports, which loads those that Node keeps lazy. For these
// modules that takes longer than a program that reads one file takes in all.

export const { constants: bufferLimits, isAscii, isUtf8 } = process.getBuiltinModule('node:buffer');
export const { existsSync, fstatSync } = process.getBuiltinModule('node:fs');
// Not the global, which an application's tests may fake.
export const { setImmediate } = process.getBuiltinModule('node:timers');
export const { debuglog, inspect } = process.getBuiltinModule('node:util');

export const nodeStreams = (): typeof import('node:stream') => process.getBuiltinModule('node:stream');

/** As `os.homedir`, which is loaded only if the variable that it would read is not set. */
export const homedir = (): string =>
  process.env[process.platform === 'win32' ? 'USERPROFILE' : 'HOME'] ||
  process.getBuiltinModule('node:os').homedir();
