// `@fsspec-ts/core/toolkit`: the shared bases of backends, and what tools on top of the library need.
import './backends/built-in.js';

export * from './backends/archive.js';
export * from './drivers/connection-pool.js';
export type { TransportReply } from './drivers/http-exchange.js';
export * from './drivers/http-transport.js';
export * from './drivers/name-index.js';
export { ObjectPaths, splitBucket } from './drivers/object-paths.js';
export {
  ObjectStoreDriver,
  type ObjectAddress,
  type ObjectListPage,
  type ObjectListRequest,
  type ObjectService,
} from './drivers/object-store.js';
export * from './drivers/replacer.js';
export { Temporaries } from './drivers/temporaries.js';
export { hasChanged } from './driver/info.js';
export { ScratchFile } from './engine/scratch-file.js';
export { mapConcurrently } from './base/concurrency.js';
export { isErrorCode } from './base/errors.js';
export { encodeUrlPath, parseServerUrl } from './base/http-urls.js';
export { checkOptions, suggest } from './base/options.js';
export { printable, redactUrls } from './base/secrets.js';
export { locate } from './registry/chain.js';
export { formatBytes } from './transfer/progress-bar.js';
export { parseOption } from './registry/lookup.js';
