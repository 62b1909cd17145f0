import {
  FsError,
  locateBody,
  rangeHeader,
  type Content,
  type DriverTraits,
  type FileInfo,
  type ReadReply,
  type ReadRequest,
  type RequestContext,
  type SignRequest,
  type Upload,
  type WriteRequest,
} from '@fsspec-ts/core';
import {
  splitBucket,
  type ObjectAddress,
  type ObjectListPage,
  type ObjectListRequest,
  type ObjectService,
} from '@fsspec-ts/core/toolkit';
import type { Connection } from './connection.js';
import { deleteObjects } from './delete.js';
import { isDirectoryBucket, listInOrder } from './directory-buckets.js';
import { badReply, classify, isRefusal, type Refusal } from './errors.js';
import { describeEndpoint, storeIdOf } from './identity.js';
import { infoFromHeaders, pageFrom, type S3FileInfo } from './info.js';
import {
  attributesInput,
  conditionsInput,
  copySourceInput,
  crc32Of,
  customerKeyInput,
  inheritedFrom,
  type CustomerKeyInput,
  type ObjectInput,
} from './inputs.js';
import { readOptionSchema, writeOptionSchema, type S3Options, type S3ReadOptions } from './options.js';
import { escapeVersion, splitVersion, VersionedPaths } from './paths.js';
import { S3Upload, type WithSource } from './upload.js';
import { VersionPins } from './versions.js';

const MiB = 2 ** 20;
const nameOf = ({ bucket, key }: ObjectAddress): string => `${bucket}/${key}`;

/** S3's requests, in the terms of the object-store driver. */
export class S3Service implements ObjectService<S3FileInfo> {
  readonly capabilities = { atomicCreate: true, atomicIfMatch: true };
  readonly traits: Partial<DriverTraits>;
  readonly paths: VersionedPaths | undefined;
  readonly classify = classify;
  readonly #options: S3Options;
  readonly #pins: VersionPins | undefined;
  #opening: Promise<Connection> | undefined;
  #connection: Connection | undefined;

  constructor(options: S3Options) {
    this.#options = options;
    this.#pins = options.versionAware ? new VersionPins() : undefined;
    this.paths = options.versionAware ? new VersionedPaths() : undefined;
    this.traits = {
      concurrency: 128,
      suffixRanges: true,
      listsFromName: true,
      parts: { size: 5 * MiB, concurrency: 16, maxCount: 10_000 },
      maxCopyBytes: 5 * 1024 * MiB,
      maxRemoveBatch: 1000,
      storeId: storeIdOf(options),
      endpoint: describeEndpoint(options),
      readOptions: readOptionSchema,
      writeOptions: writeOptionSchema,
    };
  }

  /** Loads the SDK on first use. That is no silence of the server's. */
  async connect(context: RequestContext): Promise<Connection> {
    if (this.#connection) return this.#connection;
    const { Connection } = await context.untimed(import('./connection.js'));
    try {
      return (this.#connection = await (this.#opening ??= Connection.open(this.#options)));
    } catch (error) {
      this.#opening = undefined;
      throw error;
    }
  }

  async head(address: ObjectAddress, context: RequestContext): Promise<S3FileInfo> {
    const object = this.#toRead(address, context);
    try {
      return await this.#head(nameOf(address), { ...object, ...this.#keyFor(context) }, context);
    } catch (error) {
      if (!isRefusal(error, 400, 403)) throw error;
      const listed = await this.#lookUpInListing(address, object, error, context);
      // A HEAD needs an object's SSE-C key, which should not stop `exists` or `rm`.
      if (error.status === 400) return listed;
      throw error;
    }
  }

  list(request: ObjectListRequest, context: RequestContext): Promise<ObjectListPage<S3FileInfo>> {
    return isDirectoryBucket(request.bucket)
      ? listInOrder(request, (part) => this.#listPage(part, context))
      : this.#listPage(request, context);
  }

  async #listPage(request: ObjectListRequest, context: RequestContext): Promise<ObjectListPage<S3FileInfo>> {
    context.progress();
    const { versionAware } = this.#options;
    const { startAfter = '' } = request;
    const bound =
      versionAware && startAfter.endsWith('?versionId=') ? splitVersion(startAfter).name : startAfter;
    const input = {
      Bucket: request.bucket,
      Prefix: request.prefix,
      Delimiter: request.delimited ? '/' : undefined,
      ContinuationToken: request.cursor,
      StartAfter: request.cursor === undefined ? bound || undefined : undefined,
      MaxKeys: request.limit,
      EncodingType: 'url' as const,
    };
    const page = pageFrom(
      request.bucket,
      await (await this.connect(context)).list(input, context, request.namesOnly),
    );
    if (versionAware) for (const object of page.objects) object.name = escapeVersion(object.name);
    return page;
  }

  async get(address: ObjectAddress, request: ReadRequest, context: RequestContext): Promise<ReadReply> {
    const connection = this.#connection ?? (await this.connect(context));
    const name = nameOf(address);
    // V8 gives each spread object that then grows a shape of its own, which slows all code that meets it.
    const object = Object.assign(this.#toRead(address, context), this.#keyFor(context));
    object.VersionId ??= this.#pins?.idOf(name, request.version);
    const input = Object.assign({ Range: rangeHeader(request) }, object);
    try {
      // No If-Match, which some stores refuse: the engine compares the reply's ETag.
      const reply = await connection.exchange('GetObject', input, context);
      const { status, headers } = reply;
      const { start, whole, size } = locateBody(status, headers['content-range'], headers['content-length']);
      const info = infoFromHeaders(name, size, headers);
      this.#pins?.remember(info);
      return { body: reply.arrived?.() ?? reply.body, info, start, whole };
    } catch (error) {
      if (isRefusal(error, 'AccessDenied')) await this.#lookUpInListing(address, object, error, context);
      if (!isRefusal(error, 416)) throw error;
      return { body: Buffer.alloc(0), info: await this.#head(name, object, context) };
    }
  }

  async put(
    address: ObjectAddress,
    content: Content,
    request: WriteRequest,
    context: RequestContext,
  ): Promise<void> {
    const connection = await this.connect(context);
    const input = {
      ...this.#toWrite(address),
      ...this.#attributes(address, request, context),
      ...conditionsInput(request),
      ChecksumCRC32: connection.clients.checksums ? await crc32Of(content) : undefined,
    };
    await connection.exchange('PutObject', input, context, content);
  }

  async startUpload(address: ObjectAddress, request: WriteRequest, context: RequestContext): Promise<Upload> {
    const plan = {
      object: this.#toWrite(address),
      attributes: this.#attributes(address, request, context),
      request,
      withSource: this.#withSource,
      connection: await this.connect(context),
    };
    return S3Upload.start(plan, context);
  }

  async copy(
    from: FileInfo,
    to: ObjectAddress,
    request: WriteRequest,
    context: RequestContext,
  ): Promise<void> {
    const connection = await this.connect(context);
    const target = { ...this.#toWrite(to), ...conditionsInput(request) };
    const given = this.#attributes(to, request, context);
    if (connection.clients.custom && (given.ServerSideEncryption ?? given.SSECustomerKey)) {
      // Ceph reports success and stores the copy in the clear. The engine writes it anew instead.
      throw new FsError('ENOTSUP', 'a copy on this store may not be encrypted');
    }
    const { CacheControl, ContentDisposition, ContentEncoding, Tagging } = given;
    // S3 copies all of these or none, so those that stay must be sent again.
    const replaces =
      (request.contentType ?? request.metadata ?? CacheControl ?? ContentDisposition ?? ContentEncoding) !==
      undefined;
    const { CopyObjectResult } = await this.#withSource(from, context, async (source, key) => {
      const old = replaces ? await this.#head(from.name, { ...source, ...key }, context) : undefined;
      const { contentType = old?.contentType, metadata = old?.metadata } = request;
      const input = {
        ...target,
        ...copySourceInput(source, key),
        ...this.#attributes(to, { ...request, contentType, metadata, basedOn: old }, context),
        MetadataDirective: replaces ? ('REPLACE' as const) : undefined,
        TaggingDirective: Tagging ? ('REPLACE' as const) : undefined,
      };
      return connection.send('CopyObject', input, context);
    });
    if (!CopyObjectResult?.ETag && !CopyObjectResult?.LastModified)
      throw badReply('does not say that the copy was made');
  }

  async delete(address: ObjectAddress, context: RequestContext): Promise<void> {
    await (await this.connect(context)).send('DeleteObject', this.locate(address), context);
  }

  async deleteMany(
    bucket: string,
    keys: readonly string[],
    context: RequestContext,
  ): Promise<Map<string, FsError>> {
    const objects = new Map(keys.map((key) => [key, this.locate({ bucket, key })]));
    return deleteObjects(await this.connect(context), bucket, objects, context);
  }

  async sign(address: ObjectAddress, request: SignRequest, context: RequestContext): Promise<string> {
    const object = request.method === 'PUT' ? this.#toWrite(address) : this.locate(address);
    return (await this.connect(context)).sign(object, request, context);
  }

  async listBuckets(
    cursor: string | undefined,
    context: RequestContext,
  ): Promise<{ names: string[]; cursor?: string }> {
    const connection = await this.connect(context);
    // AWS refuses to list more than 10,000 buckets without paging.
    const input = { ContinuationToken: cursor, MaxBuckets: connection.clients.custom ? undefined : 10_000 };
    const { Buckets = [], ContinuationToken } = await connection.send('ListBuckets', input, context);
    return { names: Buckets.map(({ Name }) => Name!), cursor: ContinuationToken || undefined };
  }

  async createBucket(Bucket: string, context: RequestContext): Promise<void> {
    const connection = await this.connect(context);
    // In us-east-1 and on Ceph, making one's own bucket again succeeds, and may reset its ACL.
    const found = await connection.send('HeadBucket', { Bucket }, context).catch((error: unknown) => {
      if (!isRefusal(error, 400, 403, 404)) throw error;
    });
    if (found) throw new FsError('EEXIST');
    await connection.send('CreateBucket', { Bucket }, context);
  }

  async deleteBucket(Bucket: string, context: RequestContext): Promise<void> {
    await (await this.connect(context)).send('DeleteBucket', { Bucket }, context);
  }

  secrets(): readonly string[] {
    return this.#connection?.secrets ?? [];
  }

  async close(): Promise<void> {
    await this.#connection?.close();
  }

  /** The object, and the version if the name holds one. */
  locate({ bucket, key }: ObjectAddress): ObjectInput {
    if (!this.#options.versionAware) return { Bucket: bucket, Key: key };
    const { name, versionId } = splitVersion(key);
    // Either would turn into a request for something else: the bucket, or the latest version.
    if (name === '' || versionId === '') throw new FsError('EINVAL', 'a version needs a key and an id');
    return { Bucket: bucket, Key: name, VersionId: versionId };
  }

  #toRead(address: ObjectAddress, context: RequestContext): ObjectInput {
    const object = this.locate(address);
    const { versionId = object.VersionId } = context.options as S3ReadOptions;
    if (versionId === '') throw new FsError('EINVAL', "option 'versionId' is empty");
    if (versionId !== (object.VersionId ?? versionId)) {
      throw new FsError('EINVAL', "the name and option 'versionId' ask for different versions");
    }
    object.VersionId = versionId;
    return object;
  }

  #toWrite(address: ObjectAddress): ObjectInput {
    const object = this.locate(address);
    if (object.VersionId !== undefined) throw new FsError('EINVAL', 'a version cannot be written to');
    return object;
  }

  #keyFor({ options }: RequestContext): CustomerKeyInput {
    return customerKeyInput((options as S3ReadOptions).sseCustomerKey ?? this.#options.sseCustomerKey);
  }

  #attributes(
    address: ObjectAddress,
    request: WriteRequest,
    context: RequestContext,
  ): ReturnType<typeof attributesInput> {
    const inherited = inheritedFrom(request.basedOn, nameOf(address));
    return attributesInput(request, context.options, this.#options, inherited);
  }

  async #head(
    name: string,
    object: ObjectInput & CustomerKeyInput,
    context: RequestContext,
  ): Promise<S3FileInfo> {
    const { headers } = await (await this.connect(context)).exchange('HeadObject', object, context);
    const info = infoFromHeaders(name, locateBody(200, undefined, headers['content-length']).size, headers);
    this.#pins?.remember(info);
    return info;
  }

  /**
   * Looks again at a key whose read was refused. To a role that may list only some prefixes, S3 denies a key
   * that is merely missing; and the refusal of a HEAD gives no reason, where that of a listing does.
   */
  async #lookUpInListing(
    address: ObjectAddress,
    { Bucket, Key, VersionId }: ObjectInput,
    refusal: Refusal,
    context: RequestContext,
  ): Promise<S3FileInfo> {
    if (VersionId !== undefined) throw refusal;
    const query = { bucket: Bucket, prefix: Key, delimited: false, limit: 1 };
    const { objects, cursor } = await this.list(query, context).catch((error: unknown) => {
      throw isRefusal(error, 'AccessDenied') ? refusal : error;
    });
    if (objects[0]?.name === nameOf(address)) return objects[0];
    throw objects.length > 0 || cursor === undefined ? new FsError('ENOENT') : refusal;
  }

  /** A call's SSE-C key is for what it writes. The source may have that key too, or the filesystem's, or none. */
  readonly #withSource: WithSource = async (from, context, run) => {
    const source = this.locate(splitBucket(from.name));
    try {
      return await run(source, this.#keyFor(context));
    } catch (error) {
      if (!context.options.sseCustomerKey || !isRefusal(error, 400, 403)) throw error;
      return run(source, customerKeyInput(this.#options.sseCustomerKey));
    }
  };
}
