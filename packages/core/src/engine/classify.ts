import { FsError, isErrorCode, type FsErrorCode } from '../base/errors.js';
import { scrub } from '../base/secrets.js';
import { errorForStatus } from '../driver/http-replies.js';

const SYNONYMS: Record<string, FsErrorCode> = {
  EPERM: 'EACCES',
  EDQUOT: 'ENOSPC',
  EXDEV: 'ENOTSUP',
  ENOSYS: 'ENOTSUP',
  EOPNOTSUPP: 'ENOTSUP',
  ENAMETOOLONG: 'EINVAL',
  ELOOP: 'EINVAL',
  ERR_INVALID_ARG_VALUE: 'EINVAL',
  ERR_INVALID_CHAR: 'EINVAL',
  UND_ERR_INVALID_ARG: 'EINVAL',
  UND_ERR_CONNECT_TIMEOUT: 'ETIMEDOUT',
  UND_ERR_HEADERS_TIMEOUT: 'ETIMEDOUT',
  UND_ERR_BODY_TIMEOUT: 'ETIMEDOUT',
};

const LINK_FAULTS = new Set([
  ...['ECONNRESET', 'ECONNREFUSED', 'ECONNABORTED', 'EPIPE', 'EHOSTUNREACH', 'ENETUNREACH', 'ENETDOWN'],
  ...['EAI_AGAIN', 'EADDRNOTAVAIL', 'ERR_STREAM_PREMATURE_CLOSE', 'ERR_SOCKET_CLOSED'],
  ...['UND_ERR_SOCKET', 'UND_ERR_RES_CONTENT_LENGTH_MISMATCH', 'HPE_INVALID_EOF_STATE'],
]);

interface ErrorLike {
  name?: unknown;
  message?: unknown;
  code?: unknown;
  syscall?: unknown;
  cause?: unknown;
}

function fieldsOf(error: unknown): ErrorLike {
  return typeof error === 'object' && error !== null ? error : { message: String(error) };
}

/** undici tells a proxy's refusal only by its message. */
function proxyRefusal(message: unknown): FsError | undefined {
  const status = /^Proxy (?:response|Authentication Required) \((\d{3})\)/.exec(String(message))?.[1];
  if (!status) return undefined;
  const { code, detail, transient } = errorForStatus(Number(status), {
    detail: 'the proxy refused the request',
  });
  // A proxy's 404 says nothing about the file.
  return new FsError(code === 'ENOENT' ? 'EIO' : code, detail, { transient });
}

/** Gives a code to an error of Node's, of a socket, or of an unknown kind. */
export function classifySystemError(error: unknown): FsError {
  if (error instanceof FsError) return error;
  const outer = fieldsOf(error);
  const refusal = proxyRefusal(outer.message);
  if (refusal) return refusal;
  // `fetch` and its like wrap the socket's error in one with no code.
  const { code, message, syscall } = outer.code === undefined && outer.cause ? fieldsOf(outer.cause) : outer;
  const name = typeof code === 'string' ? code : '';
  const mapped = isErrorCode(name) ? name : (SYNONYMS[name] ?? 'EIO');
  // Node's own message repeats the code and the path, which may be a temporary one.
  const plain = mapped === name && mapped !== 'ETIMEDOUT' && syscall !== undefined;
  const detail = plain ? undefined : (typeof message === 'string' && message) || name || undefined;
  return new FsError(mapped, detail, {
    cause: error,
    // A link that is cut inside a chunk, or a stray body on a reused connection, looks like broken HTTP.
    transient: mapped === 'ETIMEDOUT' || LINK_FAULTS.has(name) || outer.name === 'HTTPParserError',
  });
}

/** A copy of a client's error with only its plain facts. The original can hold the client, keys included. */
export function safeCause(cause: unknown, secrets: readonly string[], depth = 2): Error | undefined {
  if (cause === undefined || cause === null) return undefined;
  const fields = fieldsOf(cause) as Record<string, unknown>;
  const inner = depth > 0 ? safeCause(fields.cause, secrets, depth - 1) : undefined;
  const copy = new Error(
    typeof fields.message === 'string' ? scrub(fields.message, secrets) : '',
    inner && { cause: inner },
  );
  for (const key of ['name', 'code', 'errno', 'syscall', 'status', 'statusCode', 'stack']) {
    const value = fields[key];
    if (typeof value === 'number') Object.assign(copy, { [key]: value });
    if (typeof value === 'string') Object.assign(copy, { [key]: scrub(value, secrets) });
  }
  return copy;
}
