import { createHash } from 'node:crypto';
import { Readable } from 'node:stream';
import * as sdk from '@aws-sdk/client-s3';
import { FsError, type Content, type RequestContext } from '@fsspec-ts/core';
import type { TransportReply } from '@fsspec-ts/core/toolkit';
import { HttpRequest, type HttpResponse } from '@smithy/core/protocols';
import { badReply, Refusal } from './errors.js';

const COMMANDS = {
  AbortMultipartUpload: sdk.AbortMultipartUploadCommand,
  CompleteMultipartUpload: sdk.CompleteMultipartUploadCommand,
  CopyObject: sdk.CopyObjectCommand,
  CreateBucket: sdk.CreateBucketCommand,
  CreateMultipartUpload: sdk.CreateMultipartUploadCommand,
  DeleteBucket: sdk.DeleteBucketCommand,
  DeleteObject: sdk.DeleteObjectCommand,
  DeleteObjects: sdk.DeleteObjectsCommand,
  GetObject: sdk.GetObjectCommand,
  HeadBucket: sdk.HeadBucketCommand,
  HeadObject: sdk.HeadObjectCommand,
  ListBuckets: sdk.ListBucketsCommand,
  ListMultipartUploads: sdk.ListMultipartUploadsCommand,
  ListObjectsV2: sdk.ListObjectsV2Command,
  ListObjectVersions: sdk.ListObjectVersionsCommand,
  ListParts: sdk.ListPartsCommand,
  PutObject: sdk.PutObjectCommand,
  UploadPart: sdk.UploadPartCommand,
  UploadPartCopy: sdk.UploadPartCopyCommand,
};

/** A reply whose body has not been read, whichever way the request went. */
export type Reply = Pick<TransportReply, 'status' | 'headers' | 'body'> & Partial<TransportReply>;

export type Action = keyof typeof COMMANDS;
type CommandOf<A extends Action> = InstanceType<(typeof COMMANDS)[A]>;
export type Input<A extends Action> = CommandOf<A>['input'];
export type Output<A extends Action> = Awaited<
  ReturnType<ReturnType<CommandOf<A>['resolveMiddleware']>>
>['output'];

/** All commands are used alike, so the type of one stands for any. */
export const commandFor = (action: Action, input: object): sdk.GetObjectCommand =>
  new (COMMANDS[action] as typeof sdk.GetObjectCommand)(input as sdk.GetObjectCommandInput);

/** S3 sends spaces while it works on a long copy or completion. */
async function* showingLife(body: AsyncIterable<Buffer>, context: RequestContext): AsyncGenerator<Buffer> {
  for await (const chunk of body) {
    context.progress();
    yield chunk;
  }
}

function translate(error: unknown, response: HttpResponse | undefined): unknown {
  // With no reply from S3, the error is a socket's or a credential provider's.
  if (!response || error instanceof FsError) return error;
  const { statusCode, headers } = response;
  const { Code, Region, message } = error as { Code?: string; Region?: string; message: string };
  if (statusCode < 300) return badReply('could not be read', error);
  const known = Code !== undefined && message !== 'UnknownError';
  return new Refusal(statusCode, headers, {
    code: Code,
    message: known ? message : undefined,
    region: Region,
  });
}

/** Makes one request through the SDK. */
export async function sendWithSdk<A extends Action>(
  client: sdk.S3Client,
  action: A,
  input: Input<A>,
  context: RequestContext,
  content?: Content,
): Promise<{ output: Output<A>; reply: Reply }> {
  const command = commandFor(action, content ? { ...input, Body: await content.bytes() } : input);
  if (action === 'DeleteObjects') {
    // Older stores know no other checksum, and insist on one here.
    command.middlewareStack.add(
      (next) => (args) => {
        const request = args.request as HttpRequest;
        request.headers['content-md5'] = createHash('md5')
          .update(request.body as string)
          .digest('base64');
        return next(args);
      },
      { step: 'build' },
    );
  }
  let response: HttpResponse | undefined;
  command.middlewareStack.add(
    (next) => async (args) => {
      const request = HttpRequest.clone(args.request as HttpRequest);
      // The bytes were signed as a whole, and go as a stream so that a slow link shows life.
      if (content?.size) request.body = Readable.from(content.stream(), { objectMode: false });
      const result = await next({ ...args, request });
      context.progress();
      response = result.response as HttpResponse;
      if (action !== 'GetObject' && response.body instanceof Readable) {
        response.body = Readable.from(showingLife(response.body, context), { objectMode: false });
      }
      return result;
    },
    { step: 'deserialize', priority: 'low' },
  );

  try {
    const output = await client.send(command, { abortSignal: context.signal });
    const { statusCode: status, headers } = response!;
    return { output, reply: { status, headers, body: output.Body as Readable } };
  } catch (error) {
    throw translate(error, response);
  }
}
