import { errorForStatus, FsError, type RequestContext } from '@fsspec-ts/core';
import { HttpTransport, type ObjectAddress } from '@fsspec-ts/core/toolkit';
import type { Account } from './account.js';

export type Query = Record<string, string | number | undefined>;

export interface ApiRequest {
  method: 'GET' | 'POST' | 'PUT' | 'DELETE';
  /** Below the endpoint, percent-encoded. */
  path: string;
  query?: Query;
  headers?: Record<string, string | undefined>;
  json?: object;
  body?: { size: number; chunks: AsyncIterable<Uint8Array> };
  /** Statuses besides 2xx that the caller handles. */
  accept?: readonly number[];
}

export interface ApiReply {
  status: number;
  header(name: string): string | undefined;
  body: Buffer | AsyncIterable<Buffer>;
  /** Reads the whole body, which frees the connection. */
  text(): Promise<string>;
}

const MAX_REPLY_BYTES = 64 * 2 ** 20;

function encode(text: string): string {
  try {
    return encodeURIComponent(text);
  } catch {
    throw new FsError('EINVAL', 'the name is not valid Unicode');
  }
}

function segment(name: string): string {
  // Nothing can have these names, and a proxy would resolve them to another resource.
  if (name === '.' || name === '..') throw new FsError('ENOENT');
  return encode(name);
}

export const bucketPath = (bucket: string): string => `/b/${segment(bucket)}`;
export const objectPath = ({ bucket, key }: ObjectAddress): string =>
  `${bucketPath(bucket)}/o/${segment(key)}`;

/**
 * Single attempts at the JSON API. The client gives the endpoint and the token, but does not carry the
 * request: its transport never notices a reply that is cut short, so a dropped link would hang a read.
 */
export class Api {
  readonly #account: Account;
  #transport: HttpTransport | undefined;

  constructor(account: Account) {
    this.#account = account;
  }

  async send(request: ApiRequest, context: RequestContext): Promise<ApiReply> {
    const account = this.#account;
    const endpoint = new URL(await account.endpoint());
    const query = Object.entries({ ...request.query, userProject: await account.payer() })
      .flatMap(([name, value]) => (value === undefined ? [] : `${name}=${encode(String(value))}`))
      .join('&');
    const { json, body } = request;
    const headers = {
      'user-agent': 'fsspec-ts',
      ...(await account.headers()),
      ...request.headers,
      ...(json && { 'content-type': 'application/json' }),
      ...(body && { 'content-length': String(body.size) }),
    };
    const transport = this.#transport ?? (await this.#connect());
    context.progress();
    const response = await transport.send(
      {
        origin: endpoint.origin,
        path: endpoint.pathname.replace(/\/$/, '') + request.path + (query && `?${query}`),
        method: request.method,
        headers,
        body: json ? JSON.stringify(json) : body?.size ? body.chunks : undefined,
      },
      context,
    );
    const { status } = response;
    const reply: ApiReply = {
      status,
      header: (name) => response.headers[name],
      body: response.arrived() ?? response.body,
      text: () => readText(response.body, context),
    };
    if ((status >= 200 && status < 300) || request.accept?.includes(status)) return reply;
    throw await failure(reply);
  }

  /** Makes a request whose reply is a JSON object. */
  async json<T>(request: ApiRequest, context: RequestContext): Promise<T> {
    const query = { ...request.query, prettyPrint: 'false' };
    return parse<T>(await (await this.send({ ...request, query }, context)).text());
  }

  /** Makes a request whose reply's body does not matter. */
  async run(request: ApiRequest, context: RequestContext): Promise<ApiReply> {
    const reply = await this.send(request, context);
    await reply.text();
    return reply;
  }

  async close(): Promise<void> {
    await this.#transport?.close();
  }

  async #connect(): Promise<HttpTransport> {
    // Under its bare name, Bun would give its own partial copy.
    const undici = await import('undici/index.js');
    return (this.#transport ??= new HttpTransport({ undici }));
  }
}

async function readText(body: AsyncIterable<Buffer>, context: RequestContext): Promise<string> {
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of body) {
    context.progress();
    if ((size += chunk.length) > MAX_REPLY_BYTES) throw new FsError('EIO', "the server's reply is too long");
    chunks.push(chunk);
  }
  return Buffer.concat(chunks).toString();
}

function tryParse(text: string): object | undefined {
  try {
    const value: unknown = JSON.parse(text);
    return typeof value === 'object' && value !== null ? value : undefined;
  } catch {
    return undefined;
  }
}

export function parse<T>(text: string): T {
  const value = tryParse(text);
  if (!value) throw new FsError('EIO', "the server's reply is not JSON; check endpointUrl");
  return value as T;
}

async function failure(reply: ApiReply): Promise<FsError> {
  const text = await reply.text().catch(() => '');
  const { error } = (tryParse(text) ?? {}) as {
    error?: { message?: unknown; errors?: { reason?: unknown }[] };
  };
  const reason = String(error?.errors?.[0]?.reason);
  // Downloads and uploads report some errors as plain text.
  const message = typeof error?.message === 'string' ? error.message : /^\s*[<{]/.test(text) ? '' : text;
  const detail = message.trim().slice(0, 1000);
  if (reply.status === 400 && /requester pays/i.test(detail))
    return new FsError('EACCES', `${detail} (see requesterPays)`);
  if (reply.status === 400 && /crc32c/i.test(detail))
    return new FsError('EIO', `the bytes were damaged on their way, and nothing was replaced: ${detail}`);
  const usual = errorForStatus(reply.status, { detail, retryAfter: reply.header('retry-after') });
  // A 412 that says nothing about the object, and a 410 that is about a session or a copy's token.
  if (reason === 'orgPolicyConstraintFailed') return new FsError('EACCES', usual.detail);
  if (reply.status === 410) return new FsError('EIO', usual.detail);
  // Some limits are reported as a 403.
  if (reason === 'rateLimitExceeded' || reason === 'userRateLimitExceeded')
    return new FsError('EIO', usual.detail, { transient: true, retryAfterMs: usual.retryAfterMs });
  return usual;
}
