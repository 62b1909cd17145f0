import type { ListObjectsV2Output, S3Client } from '@aws-sdk/client-s3';
import { FsError, type Content, type RequestContext, type SignRequest } from '@fsspec-ts/core';
import { HttpTransport } from '@fsspec-ts/core/toolkit';
// Under its bare name, Bun would give its own partial copy.
import { buildConnector, Client, EnvHttpProxyAgent } from 'undici/index.js';
import { Clients } from './clients.js';
import { isRefusal, Refusal } from './errors.js';
import { endpointOf, knowsInput, knowsSettings, LeanBucket, type LeanAction } from './lean.js';
import { isRegion, type S3Options } from './options.js';
import { encodeComponent, encodeKey } from './paths.js';
import { commandFor, sendWithSdk, type Action, type Input, type Output, type Reply } from './sdk.js';

/** How one bucket is reached. */
interface Route {
  region: string;
  client: S3Client;
  lean: LeanBucket | undefined;
  /** The bucket has answered in this region. */
  confirmed: boolean;
}

const SIGNED_ACTIONS = {
  GET: 'GetObject',
  HEAD: 'HeadObject',
  PUT: 'PutObject',
  DELETE: 'DeleteObject',
} as const;
const MAX_SIGNED_SECONDS = 7 * 24 * 3600;
/** S3 refuses a request that is dated 15 minutes off, and others sooner. */
const SKEW_MS = 4 * 60_000;

/** Sends requests to the right region, by the lean path where that knows them and else through the SDK. */
export class Connection {
  readonly clients: Clients;
  /** The credentials that were in use at the last refusal, which a server may have echoed. */
  secrets: string[] = [];
  readonly #options: S3Options;
  readonly #transport: HttpTransport;
  readonly #routes = new Map<string, Promise<Route>>();

  private constructor(options: S3Options, transport: HttpTransport, clients: Clients) {
    this.#options = options;
    this.#transport = transport;
    this.clients = clients;
  }

  static async open(options: S3Options): Promise<Connection> {
    // The SDK's requests for credentials are not the engine's, so they need a limit of their own.
    const { timeoutMs = 30_000 } = options;
    const transport = new HttpTransport({ undici: { buildConnector, Client, EnvHttpProxyAgent }, timeoutMs });
    return new Connection(options, transport, await Clients.create(options, transport));
  }

  /** A request whose answer is a document. */
  send<A extends Action>(action: A, input: Input<A>, context: RequestContext): Promise<Output<A>> {
    return this.#routed(input, context, async ({ client }, full) => {
      return (await sendWithSdk(client, action, full, context)).output;
    });
  }

  /** A request whose answer is in its headers or, for `GetObject`, a body that the caller must read or drop. */
  exchange<A extends Exclude<LeanAction, 'ListObjectsV2'>>(
    action: A,
    input: Input<A>,
    context: RequestContext,
    content?: Content,
  ): Promise<Reply> {
    return this.#routed(input, context, ({ client, lean }, full) =>
      lean && knowsInput(full)
        ? lean.send(action, full, context, content)
        : sendWithSdk(client, action, full, context, content).then(({ reply }) => reply),
    );
  }

  list(
    input: Input<'ListObjectsV2'>,
    context: RequestContext,
    namesOnly?: boolean,
  ): Promise<ListObjectsV2Output> {
    return this.#routed(input, context, async ({ client, lean }, full) => {
      return (
        (await lean?.list(full, context, namesOnly)) ??
        (await sendWithSdk(client, 'ListObjectsV2', full, context)).output
      );
    });
  }

  async sign(
    object: { Bucket: string; Key: string; VersionId?: string },
    { method, expiresInMs }: SignRequest,
    context: RequestContext,
  ): Promise<string> {
    const { Bucket, Key, VersionId } = object;
    const { region, clientConfig, anon } = this.#options;
    const expiresIn = Math.ceil(expiresInMs / 1000);
    if (expiresIn > MAX_SIGNED_SECONDS) throw new FsError('EINVAL', 'a signed URL lasts 7 days at most');
    // Whoever gets the URL cannot sign it again for another region.
    if (!(region ?? clientConfig?.region) && !(await this.#route(Bucket)).confirmed) {
      await this.send('HeadBucket', { Bucket }, context).catch((error: unknown) => {
        if (!isRefusal(error, 400, 403, 404)) throw error;
      });
    }
    const { client } = await this.#route(Bucket);
    if (anon) {
      const base = (await endpointOf(client, Bucket)).url.href.replace(/\/?$/, '/');
      return base + encodeKey(Key) + (VersionId ? `?versionId=${encodeComponent(VersionId)}` : '');
    }
    const { getSignedUrl } = await import('@aws-sdk/s3-request-presigner');
    return getSignedUrl(client, commandFor(SIGNED_ACTIONS[method], this.#paid(object)), { expiresIn });
  }

  close(): Promise<void> {
    return this.#transport.close();
  }

  #paid<I extends object>(input: I): I {
    return this.#options.requesterPays ? { ...input, RequestPayer: 'requester' } : input;
  }

  /** @param region - Where the bucket has turned out to be. */
  #route(bucket: string, region?: string): Promise<Route> {
    let route = region ? undefined : this.#routes.get(bucket);
    if (!route) {
      this.#routes.set(bucket, (route = this.#plan(bucket, region ?? this.clients.region)));
      route.catch(() => this.#routes.delete(bucket));
    }
    return route;
  }

  async #plan(bucket: string, region: string): Promise<Route> {
    // It goes into a URL, where `..` would make the key's first segment the bucket. Ceph has `tenant:bucket`.
    if (!/^(\w[\w.:-]*)?$/.test(bucket)) throw new FsError('EINVAL', 'the name of the bucket is not valid');
    const client = this.clients.in(region);
    const known = bucket !== '' && knowsSettings(this.#options.clientConfig);
    const lean = known
      ? await LeanBucket.open(client, bucket, this.#transport, this.#options.anon)
      : undefined;
    return { region, client, lean, confirmed: false };
  }

  /** Runs `request`, and again at once if it was refused for the wrong region, time or stale credentials. */
  async #routed<I extends object, T>(
    input: I,
    context: RequestContext,
    request: (route: Route, input: I) => Promise<T>,
  ): Promise<T> {
    const bucket = (input as { Bucket?: string }).Bucket ?? '';
    for (let corrections = 0; ; corrections++) {
      const route = await this.#route(bucket);
      const offset = route.client.config.systemClockOffset;
      try {
        const result = await request(route, this.#paid(input));
        route.confirmed = true;
        return result;
      } catch (error) {
        if (!(error instanceof Refusal)) throw error;
        const used = await route.client.config.credentials();
        const { SSECustomerKey = '', CopySourceSSECustomerKey = '' } = input as Record<
          string,
          string | undefined
        >;
        const { accessKeyId, secretAccessKey, sessionToken = '' } = used;
        this.secrets = [accessKeyId, secretAccessKey, sessionToken, SSECustomerKey, CopySourceSSECustomerKey];
        if (!(await this.#correct(error, bucket, route, offset)) || corrections === 2) throw error;
        context.progress();
      }
    }
  }

  async #correct(
    refusal: Refusal,
    bucket: string,
    { client, region, lean }: Route,
    offset: number,
  ): Promise<boolean> {
    const { config } = client;
    if (!isRefusal(refusal, 301, 307, 400, 403)) return false;
    if (refusal.region && refusal.region !== region && isRegion(refusal.region)) {
      await this.#route(bucket, refusal.region);
      return true;
    }
    const skew = Date.parse(refusal.headers.date ?? '') - Date.now();
    if (Math.abs(skew - offset) > SKEW_MS && !this.#options.clientConfig?.disableClockSkewCorrection) {
      config.systemClockOffset = skew;
      return true;
    }
    if (refusal.code !== 'ExpiredToken') return false;
    await config.credentials({ forceRefresh: true });
    lean?.signer?.reset();
    return true;
  }
}
