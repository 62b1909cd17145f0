import { S3Client } from '@aws-sdk/client-s3';
import { afterEach, beforeEach, expect, jest, test } from '@jest/globals';
import fc from 'fast-check';
import { encodeKey } from '../src/paths.js';
import { Signer } from '../src/signer.js';

const MIDNIGHT = Date.UTC(2030, 0, 1);
const region = 'eu-north-1';

beforeEach(() => void jest.useFakeTimers({ now: MIDNIGHT - 3000 }));
afterEach(() => void jest.useRealTimers());

const requestFor = (key, query = {}) => ({
  method: 'GET',
  protocol: 'https:',
  hostname: 'store.test',
  path: `/bucket/${encodeKey(key)}`,
  query,
  headers: { host: 'store.test', 'x-amz-content-sha256': 'UNSIGNED-PAYLOAD' },
});

test("signatures equal those of the client's own signer, as seconds and days pass", async () => {
  const credentials = { accessKeyId: 'KEY', secretAccessKey: 'secret', sessionToken: 'token' };
  const { config } = new S3Client({ region, credentials });
  const [ours, theirs] = [new Signer(config, region), await config.signer()];
  const text = fc.string({ unit: 'grapheme' });
  await fc.assert(
    fc.asyncProperty(text, text, fc.nat(600), async (key, prefix, waitMs) => {
      jest.setSystemTime(Date.now() + waitMs);
      const request = requestFor(key, { prefix });
      expect((await ours.sign(request)).headers).toEqual((await theirs.sign(request)).headers);
    }),
    { seed: 1, numRuns: 100 },
  );
  expect(Date.now()).toBeGreaterThan(MIDNIGHT);
});

test('credentials are asked for once a second, and at once after a reset or a failure', async () => {
  let asked = 0;
  const { config } = new S3Client({ region });
  const credentials = async () => {
    if (++asked === 1) throw new Error('not yet');
    return { accessKeyId: `KEY${asked}`, secretAccessKey: 'secret' };
  };
  const signer = new Signer({ ...config, credentials }, region);
  const keyInUse = async () => /KEY\d/.exec((await signer.sign(requestFor('f'))).headers.authorization)[0];

  await expect(keyInUse()).rejects.toThrow('not yet');
  expect([await keyInUse(), await keyInUse()]).toEqual(['KEY2', 'KEY2']);
  jest.setSystemTime(Date.now() + 1000);
  expect(await keyInUse()).toBe('KEY3');
  signer.reset();
  expect(await keyInUse()).toBe('KEY4');
});
