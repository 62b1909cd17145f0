import { expect, test } from '@jest/globals';

test("the root's entry keeps the SFTP loader that a bundle has imported first", async () => {
  const { knownImplementations } = await import('@fsspec-ts/core');
  await import('fsspec-ts/sftp');
  const bundled = knownImplementations.get('sftp');
  expect(typeof bundled.implementation).toBe('function');
  await import('fsspec-ts');
  expect(knownImplementations.get('sftp')).toBe(bundled);
});
