import { Readable } from 'node:stream';
import { S3Client, type S3ClientConfig } from '@aws-sdk/client-s3';
import type { HttpTransport } from '@fsspec-ts/core/toolkit';
import { loadConfig, NODE_REGION_CONFIG_FILE_OPTIONS } from '@smithy/core/config';
import { buildQueryString, HttpResponse, type HttpRequest } from '@smithy/core/protocols';
import type { S3Options } from './options.js';

/** Lets the SDK share our sockets and proxy settings. */
function handlerFor(transport: HttpTransport): S3ClientConfig['requestHandler'] {
  return {
    async handle(request: HttpRequest, { abortSignal }: { abortSignal?: AbortSignal } = {}) {
      const { protocol, hostname, port, method } = request;
      const query = buildQueryString(request.query);
      const { status, headers, body } = await transport.send(
        {
          origin: `${protocol}//${hostname}${port ? `:${port}` : ''}`,
          path: query ? `${request.path}?${query}` : request.path,
          method,
          headers: request.headers,
          body: request.body as Readable,
        },
        abortSignal,
      );
      const stream = Readable.from(body, { objectMode: false });
      return {
        response: new HttpResponse({
          statusCode: status,
          headers: headers as Record<string, string>,
          body: stream,
        }),
      };
    },
  };
}

const isAws = (endpoint: S3ClientConfig['endpoint']): boolean =>
  endpoint === undefined ||
  (typeof endpoint === 'string' && /^https:\/\/[^/]+\.amazonaws\.com(\.cn)?\/?$/.test(endpoint));

type Section = Record<string, string | undefined>;

/** A setting from the environment, or else from the profile. */
function setting(
  profile: string | undefined,
  variables: string[],
  select: (section: Section, file?: Record<string, Section>) => string | undefined,
  files = {},
): Promise<string | undefined> {
  const selectors = {
    environmentVariableSelector: (env: Section) => variables.map((name) => env[name]).find(Boolean),
    configFileSelector: select,
    default: undefined,
  };
  return loadConfig<string | undefined>(selectors, { ...files, profile })();
}

async function configuredEndpoint(profile: string | undefined): Promise<string | undefined> {
  const ignore = await setting(
    profile,
    ['AWS_IGNORE_CONFIGURED_ENDPOINT_URLS'],
    (own) => own.ignore_configured_endpoint_urls,
  );
  if (ignore?.toLowerCase() === 'true') return undefined;
  return setting(
    profile,
    ['AWS_ENDPOINT_URL_S3', 'AWS_ENDPOINT_URL'],
    (own, file) => file?.[`services.${own.services}`]?.['s3.endpoint_url'] ?? own.endpoint_url,
  );
}

/** The SDK's clients for one filesystem: one a region, all with the same credentials. */
export class Clients {
  /** The region of a bucket that has not said otherwise. */
  readonly region: string;
  /** Whether uploads carry a CRC32. Many stores other than AWS refuse it. */
  readonly checksums: boolean;
  /** The store is not AWS. */
  readonly custom: boolean;
  readonly #config: S3ClientConfig;
  readonly #byRegion = new Map<string, S3Client>();

  private constructor(config: S3ClientConfig, region: string, checksums: boolean) {
    this.#config = config;
    this.region = region;
    this.checksums = checksums;
    this.custom = !isAws(config.endpoint);
  }

  static async create(options: S3Options, transport: HttpTransport): Promise<Clients> {
    const { key, secret, token, anon, clientConfig: given = {} } = options;
    const profile = options.profile ?? given.profile;
    const endpoint =
      options.endpointUrl ??
      given.endpoint ??
      (given.ignoreConfiguredEndpointUrls ? undefined : await configuredEndpoint(profile));
    // Left to itself, the SDK would ask the instance metadata service, and fail where there is none.
    const region =
      options.region ??
      (await resolve(given.region)) ??
      (await setting(
        profile,
        ['AWS_REGION', 'AWS_DEFAULT_REGION'],
        (own) => own.region,
        NODE_REGION_CONFIG_FILE_OPTIONS,
      )) ??
      'us-east-1';
    const checksums =
      (await resolve(given.requestChecksumCalculation)) ??
      (await setting(
        profile,
        ['AWS_REQUEST_CHECKSUM_CALCULATION'],
        (own) => own.request_checksum_calculation,
      )) ??
      (isAws(endpoint) ? 'WHEN_SUPPORTED' : 'WHEN_REQUIRED');

    const config: S3ClientConfig = {
      forcePathStyle: endpoint !== undefined,
      responseChecksumValidation: 'WHEN_REQUIRED',
      ...given,
      ...(!given.requestHandler && { requestHandler: handlerFor(transport), expectContinueHeader: false }),
      profile,
      endpoint,
      // The SDK's own checksum of a stream needs a chunked body, so we add ours beforehand.
      requestChecksumCalculation: 'WHEN_REQUIRED',
      // The SDK's redirect forgets the region after each request.
      followRegionRedirects: false,
      maxAttempts: 1,
      retryStrategy: undefined,
    };
    if (anon) {
      config.credentials = { accessKeyId: '', secretAccessKey: '' };
      config.signer = { sign: async (request) => request };
    } else if (key && secret) {
      config.credentials = { accessKeyId: key, secretAccessKey: secret, sessionToken: token || undefined };
    }
    return new Clients(config, region, checksums.toUpperCase() === 'WHEN_SUPPORTED');
  }

  in(region: string): S3Client {
    let client = this.#byRegion.get(region);
    if (!client) {
      const shared = region === this.region ? {} : { credentials: this.in(this.region).config.credentials };
      this.#byRegion.set(region, (client = new S3Client({ ...this.#config, ...shared, region })));
    }
    return client;
  }
}

async function resolve(value: string | (() => Promise<string>) | undefined): Promise<string | undefined> {
  return typeof value === 'function' ? value() : value;
}
