import {
  HeadObjectCommand,
  type ListObjectsV2Output,
  type S3Client,
  type S3ClientConfig,
} from '@aws-sdk/client-s3';
import { FsError, type Content, type RequestContext } from '@fsspec-ts/core';
import type { HttpTransport, TransportReply } from '@fsspec-ts/core/toolkit';
import { getEndpointFromInstructions } from '@smithy/core/endpoints';
import { Refusal } from './errors.js';
import { encodeComponent, encodeKey } from './paths.js';
import { Signer } from './signer.js';
import { scanListing, textOf } from './xml.js';

const METHODS = {
  GetObject: 'GET',
  HeadObject: 'HEAD',
  ListObjectsV2: 'GET',
  PutObject: 'PUT',
  UploadPart: 'PUT',
};
export type LeanAction = keyof typeof METHODS;

/** The settings that act only through the SDK's endpoint, credentials and signer, or that we apply ourselves. */
const KNOWN_SETTINGS = new Set([
  ...['region', 'profile', 'credentials', 'endpoint', 'forcePathStyle', 'requestChecksumCalculation'],
  ...['useAccelerateEndpoint', 'useDualstackEndpoint', 'useFipsEndpoint', 'ignoreConfiguredEndpointUrls'],
]);
const HEADERS: Record<string, string> = {
  ChecksumCRC32: 'x-amz-checksum-crc32',
  ContentType: 'content-type',
  IfMatch: 'if-match',
  IfNoneMatch: 'if-none-match',
  RequestPayer: 'x-amz-request-payer',
};
const PARAMETERS: Record<string, string> = {
  ContinuationToken: 'continuation-token',
  Delimiter: 'delimiter',
  EncodingType: 'encoding-type',
  MaxKeys: 'max-keys',
  PartNumber: 'partNumber',
  Prefix: 'prefix',
  StartAfter: 'start-after',
  UploadId: 'uploadId',
  VersionId: 'versionId',
};
const KNOWN_FIELDS = new Set(['Bucket', 'Key', 'Range', ...Object.keys(HEADERS), ...Object.keys(PARAMETERS)]);
/** A body of this size fits a socket's buffer, so a stream would show nothing of the link. */
const SMALL_BODY = 64 * 1024;
/** A page of 1,000 of the longest keys, percent-encoded, is about 4 MiB. */
const MAX_TEXT = 64 * 2 ** 20;

export const knowsSettings = (config: S3ClientConfig = {}): boolean =>
  Object.entries(config).every(([name, value]) => value === undefined || KNOWN_SETTINGS.has(name));

/** Whether the lean path can send every field of a command's input. */
export function knowsInput(input: object): boolean {
  for (const field in input)
    if (!KNOWN_FIELDS.has(field) && input[field as keyof object] !== undefined) return false;
  return true;
}

/** Where the SDK would send a bucket's requests. */
export function endpointOf(client: S3Client, Bucket: string): ReturnType<typeof getEndpointFromInstructions> {
  return getEndpointFromInstructions({ Bucket }, HeadObjectCommand, client.config as never);
}

async function readAll({ body }: TransportReply, context: RequestContext): Promise<Buffer> {
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of body) {
    context.progress();
    chunks.push(chunk);
    if ((size += chunk.length) > MAX_TEXT)
      throw new FsError('EIO', "the server's reply is too large to be S3's");
  }
  return Buffer.concat(chunks);
}

/**
 * The commonest requests to one bucket, without the SDK's middleware and XML parser, which cost several times
 * the request itself. `open` and `list` give `undefined` for what they do not know, and the SDK takes over.
 */
export class LeanBucket {
  /** There is none for anonymous requests. */
  readonly signer: Signer | undefined;
  readonly #transport: HttpTransport;
  readonly #address: Pick<URL, 'origin' | 'protocol' | 'host' | 'hostname' | 'pathname'>;
  #listsPlainly = true;

  private constructor(transport: HttpTransport, signer: Signer | undefined, url: URL) {
    const { origin, protocol, host, hostname } = url;
    this.#transport = transport;
    this.signer = signer;
    this.#address = { origin, protocol, host, hostname, pathname: url.pathname.replace(/\/?$/, '/') };
  }

  static async open(
    client: S3Client,
    bucket: string,
    transport: HttpTransport,
    anon = false,
  ): Promise<LeanBucket | undefined> {
    const { url, headers = {}, properties = {} } = await endpointOf(client, bucket);
    const [scheme] = properties.authSchemes ?? [];
    // Directory buckets, Outposts and multi-region access points sign in other ways.
    if (scheme?.name !== 'sigv4' || scheme.signingName !== 's3' || properties.backend) return undefined;
    if (Object.keys(headers).length > 0 || url.search) return undefined;
    if ((await client.config.authSchemePreference()).length > 0) return undefined;
    return new LeanBucket(transport, anon ? undefined : new Signer(client.config, scheme.signingRegion), url);
  }

  /** @param input - It must pass `knowsInput`. */
  async send(
    action: LeanAction,
    input: { Key?: string; Range?: string },
    context: RequestContext,
    content?: Content,
  ): Promise<TransportReply> {
    const { origin, protocol, host, hostname, pathname } = this.#address;
    const method = METHODS[action];
    const path = pathname + encodeKey(input.Key ?? '');
    const headers: Record<string, string> = { host, 'x-amz-content-sha256': 'UNSIGNED-PAYLOAD' };
    const query: Record<string, string> = action === 'ListObjectsV2' ? { 'list-type': '2' } : {};
    if (content)
      Object.assign(headers, {
        'content-length': String(content.size),
        'content-type': 'application/octet-stream',
      });
    for (const field in input) {
      const value = input[field as keyof typeof input];
      if (value === undefined) continue;
      if (HEADERS[field]) headers[HEADERS[field]] = String(value);
      else if (PARAMETERS[field]) query[PARAMETERS[field]] = String(value);
    }
    let target = path;
    for (const name in query)
      target += `${target === path ? '?' : '&'}${name}=${encodeComponent(query[name]!)}`;

    const request = { method, protocol, hostname, path, query, headers };
    const signed = this.signer ? await this.signer.sign(request) : request;
    // These two need no signature, and each signed header costs CPU.
    const sent = Object.assign({ 'user-agent': 'fsspec-ts', range: input.Range }, signed.headers);
    const body = content && (content.size > SMALL_BODY ? content.stream() : await content.bytes());
    const reply = await this.#transport.send({ origin, path: target, method, headers: sent, body }, context);
    if (reply.status < 300 && method === 'GET') return reply;
    const text = (await readAll(reply, context)).toString();
    if (reply.status < 300 && !text.includes('<Error>')) return reply;
    const [code, message, region] = ['<Code>', '<Message>', '<Region>'].map((tag) => textOf(text, tag));
    throw new Refusal(reply.status, reply.headers, { code, message, region });
  }

  async list(
    input: object,
    context: RequestContext,
    namesOnly?: boolean,
  ): Promise<ListObjectsV2Output | undefined> {
    if (!this.#listsPlainly || !knowsInput(input)) return undefined;
    const xml = await readAll(await this.send('ListObjectsV2', input, context), context);
    const page = scanListing(xml, namesOnly);
    // A listing that is whole and yet unusual is this server's habit, and asking twice would double the bill.
    if (!page && /ListBucketResult>\s*$/.test(xml.subarray(-100).toString())) this.#listsPlainly = false;
    return page;
  }
}
