// The benchmark's rows. A contender is `module:variant`, with `@task` if it does the job another way.
import { LARGE, MiB, SFTP_SIZE } from './data.js';
import { LINK } from './link.js';

const LIMIT = LARGE / LINK.totalBytesPerS;
const PEERS = ['sdk', 'sdk:tuned', 'opendal', 'opendal:tuned'];
const S3 = ['ours:s3', ...PEERS];

const isOurs = ([name]) => name.startsWith('ours');
const ours = (rows, field = 'seconds') =>
  Math.max(
    ...Object.entries(rows)
      .filter(isOurs)
      .map(([, row]) => row[field]),
  );
const bestPeer = (rows) =>
  Math.min(
    ...Object.entries(rows)
      .filter((entry) => !isOurs(entry))
      .map(([, row]) => row.seconds),
  );

/** Each target gives its text, the measured figure, and whether that meets it. */
const atMost = (limit, text, figure) => (rows) => [
  `${text} at most ${limit}`,
  figure(rows),
  figure(rows) <= limit,
];
const atLeast = (limit, text, figure) => (rows) => [
  `${text} at least ${limit}`,
  figure(rows),
  figure(rows) >= limit,
];
const ofLimit = (limit) => atMost(limit, "time over the link's limit", (rows) => ours(rows) / LIMIT);
const ofPeer = (limit, peer) => atMost(limit, `time over ${peer}`, (rows) => ours(rows) / rows[peer].seconds);
const faster = (limit, peer) =>
  atLeast(limit, `speed over ${peer}`, (rows) => rows[peer].seconds / ours(rows));
const requests = (limit) => atMost(limit, 'requests', (rows) => ours(rows, 'requests'));
const memory = atMost(300, 'peak MiB', (rows) => ours(rows, 'peak') / MiB);

const HUGE = { key: 'huge', size: 10 * LARGE };
const SFTP = { server: 'sftp', size: SFTP_SIZE, targets: [ofPeer(1, 'bare:openssh')] };
const local = (limit) => ({
  server: 'local',
  contenders: ['ours:file', 'bare:node'],
  targets: [ofPeer(limit, 'bare:node')],
  runs: 9,
});

export const JOBS = {
  get: { title: 'S3 `getFile`, 256 MiB', task: 'getFile', contenders: S3, targets: [ofLimit(1.3), memory] },
  stream: {
    title: 'S3 read stream, and `read(64 KiB)` to the end',
    task: 'stream',
    contenders: ['ours:s3@reads', ...S3],
    targets: [ofLimit(1.4), memory],
  },
  put: {
    title: 'S3 `putFile` and write stream, 256 MiB',
    task: 'putFile',
    contenders: ['ours:s3@writeStream', ...S3],
    targets: [ofPeer(1, 'opendal:tuned'), memory],
  },
  cat: {
    title: 'S3 `cat`, 2,000 files of 4 KiB',
    task: 'cat',
    // Bound by the CPU, so it varies more from run to run.
    runs: 7,
    contenders: S3,
    targets: [faster(2.5, 'sdk'), requests(2000), ofPeer(1, 'opendal:tuned')],
  },
  ranges: {
    title: 'S3 `catRanges`, 500 of 16 KiB in 20 clusters',
    task: 'ranges',
    contenders: S3,
    targets: [faster(3.5, 'sdk'), requests(25)],
  },
  find: {
    title: 'S3 `find`, 100,000 keys in 100 folders',
    task: 'find',
    tree: 'tree',
    contenders: ['ours:s3', 'sdk', 'opendal'],
    targets: [atLeast(4, 'speed over the best peer', (rows) => bestPeer(rows) / ours(rows)), requests(300)],
  },
  seeks: {
    title: 'S3 `open` and 20 random reads of 4 KiB',
    task: 'seeks',
    contenders: ['ours:s3', 'sdk', 'opendal'],
    targets: [ofPeer(1.2, 'sdk'), atMost(4, 'MiB moved', (rows) => ours(rows, 'bytes') / MiB)],
  },
  sparse: {
    title: 'S3 `find`, 10,000 folders of 10 keys',
    task: 'find',
    tree: 'sparse',
    contenders: ['ours:s3'],
    targets: [requests(300)],
  },
  flat: {
    title: 'S3 `find`, 100,000 keys in one folder',
    task: 'find',
    tree: 'flat',
    contenders: ['ours:s3'],
    targets: [requests(300)],
  },
  'http-get': { title: 'HTTP `getFile`, 256 MiB', task: 'getFile', contenders: ['ours:http', 'bare:undici'] },
  'http-cat': { title: 'HTTP `cat`, 2,000 files', task: 'cat', contenders: ['ours:http', 'bare:undici'] },
  'huge-get': {
    title: 'S3 reads of 2.5 GiB',
    task: 'getFile',
    ...HUGE,
    contenders: ['ours:s3', 'ours:s3@reads'],
    targets: [memory],
  },
  'huge-put': {
    title: 'S3 uploads of 2.5 GiB',
    task: 'putFile',
    ...HUGE,
    contenders: ['ours:s3', 'ours:s3@writeStream'],
    targets: [memory],
  },
  several: {
    title: 'S3, 6 read streams of 256 MiB at once',
    task: 'several',
    count: 6,
    contenders: ['ours:s3'],
  },
  'scan-small': { title: 'S3 `scan`, 100,000 keys', task: 'scan', tree: 'tree', contenders: ['ours:s3'] },
  'scan-large': {
    title: 'S3 `scan`, 1,000,000 keys',
    task: 'scan',
    tree: 'million',
    contenders: ['ours:s3'],
  },

  'gcs-get': {
    title: 'GCS `getFile`, 256 MiB',
    server: 'gcs',
    task: 'getFile',
    contenders: ['ours:gcs', 'bare:gcs'],
  },
  'gcs-cat': {
    title: 'GCS `cat`, 500 files',
    server: 'gcs',
    task: 'cat',
    count: 500,
    contenders: ['ours:gcs', 'bare:gcs'],
  },
  'ftp-get': {
    title: 'FTP `getFile`, 256 MiB',
    server: 'ftp',
    task: 'getFile',
    contenders: ['ours:ftp', 'bare:ftp'],
  },
  'ftp-cat': {
    title: 'FTP `cat`, 50 files',
    server: 'ftp',
    task: 'cat',
    count: 50,
    contenders: ['ours:ftp', 'bare:ftp'],
  },
  'sftp-get': {
    title: 'SFTP get, 64 MiB',
    ...SFTP,
    task: 'getFile',
    contenders: ['ours:sftp', 'ours:sftp@stream', 'bare:openssh', 'bare:ssh2'],
  },
  'sftp-put': {
    title: 'SFTP put, 64 MiB',
    ...SFTP,
    task: 'putFile',
    contenders: ['ours:sftp', 'ours:sftp@writeStream', 'bare:openssh', 'bare:ssh2'],
  },

  'ceph-get': {
    title: 'Ceph `getFile`, 256 MiB',
    server: 'ceph',
    task: 'getFile',
    contenders: ['ours:s3', 'sdk', 'opendal:tuned'],
  },
  'ceph-put': {
    title: 'Ceph `putFile`, 256 MiB',
    server: 'ceph',
    task: 'putFile',
    contenders: ['ours:s3', 'sdk', 'opendal:tuned'],
  },
  'ceph-cat': {
    title: 'Ceph `cat`, 2,000 files',
    server: 'ceph',
    task: 'cat',
    contenders: ['ours:s3', 'sdk', 'opendal:tuned'],
  },
  'ceph-find': {
    title: 'Ceph `find`, 10,000 keys',
    server: 'ceph',
    task: 'find',
    tree: 'few',
    contenders: ['ours:s3', 'sdk', 'opendal'],
  },
  'nginx-get': {
    title: 'nginx `getFile`, 256 MiB',
    server: 'nginx',
    task: 'getFile',
    contenders: ['ours:http', 'bare:undici'],
  },
  'nginx-cat': {
    title: 'nginx `cat`, 2,000 files',
    server: 'nginx',
    task: 'cat',
    contenders: ['ours:http', 'bare:undici'],
  },

  'local-read': { title: 'Local `catFile`, 256 MiB', task: 'read', ...local(1.15) },
  'local-stream': { title: 'Local read stream, 256 MiB', task: 'drain', ...local(1.15) },
  'local-write': { title: 'Local write stream, 256 MiB', task: 'writeStream', ...local(1.15) },
  'local-find': { title: 'Local `find`, 10,000 files', task: 'find', tree: 'few', ...local(1.15) },
  'local-lines': { title: 'Local `lines()`, 256 MiB', task: 'lines', ...local(1) },
  import: {
    title: "`import 'fsspec-ts'` and read a local file",
    server: 'local',
    runs: 41,
    contenders: ['ours', 'bare:node'],
    sources: {
      ours: "import { open } from 'fsspec-ts'; await open('package.json').read();",
      'bare:node': "import { readFile } from 'node:fs/promises'; await readFile('package.json');",
    },
    targets: [atMost(40, 'ms over bare Node', (rows) => (ours(rows) - bestPeer(rows)) * 1000)],
  },
};
