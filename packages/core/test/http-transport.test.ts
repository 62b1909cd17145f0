import { once } from 'node:events';
import { createServer } from 'node:http';
import { buffer } from 'node:stream/consumers';
import { afterEach, describe, expect, test } from '@jest/globals';
import { HttpTransport } from '@fsspec-ts/core/toolkit';
import * as undici from 'undici';

const LARGE = Buffer.alloc(8 * 2 ** 20, 'large');
const cleanUps = [];
afterEach(async () => {
  for (const cleanUp of cleanUps.splice(0).reverse()) await cleanUp();
});

async function setUp(options, handler) {
  const sockets = [];
  const server = createServer(handler).on('connection', (socket) => sockets.push(socket));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const transport = new HttpTransport(options);
  cleanUps.push(
    () => (server.closeAllConnections(), server.close()),
    () => transport.destroy(),
  );
  const origin = `http://127.0.0.1:${server.address().port}`;
  const send = (path, { method = 'GET', body, signal } = {}) =>
    transport.send({ origin, path, method, headers: {}, body }, signal);
  const text = async (...request) => String(await buffer((await send(...request)).body));
  return { transport, sockets, send, text };
}

/** A server's socket that is reset fails before it closes, which would make `once` reject. */
const closing = (socket) => socket.closed || new Promise((resolve) => socket.once('close', resolve));

function borrowed() {
  const dispatcher = new undici.Agent();
  cleanUps.push(() => dispatcher.destroy());
  return { dispatcher };
}

describe.each([
  ['its own connections', () => ({ undici })],
  ["a user's dispatcher", borrowed],
])('over %s', (_, options) => {
  test('bodies go both ways whole, and repeated headers are joined', async () => {
    const { send } = await setUp(options(), async (request, response) => {
      response.setHeader('x-many', ['a', 'b', 'a']).end(await buffer(request));
    });
    const body = (async function* () {
      yield* [LARGE.subarray(0, 100), LARGE.subarray(100)];
    })();
    const reply = await send('/', { method: 'PUT', body });
    expect([reply.status, reply.headers['x-many'], reply.arrived()]).toEqual([200, 'a, b', undefined]);
    expect((await buffer(reply.body)).equals(LARGE)).toBe(true);
  });

  test('a body that is cut short fails, and the next request succeeds', async () => {
    const { text } = await setUp(options(), ({ url, socket }, response) => {
      if (url === '/whole') return response.end('whole');
      response.writeHead(200, { 'content-length': 10 }).write('half', () => socket.destroy());
    });
    await expect(text('/cut')).rejects.toMatchObject({ code: 'UND_ERR_SOCKET' });
    expect(await text('/whole')).toBe('whole');
  });

  test('a cancel and a discard each end the connection', async () => {
    const { send, sockets } = await setUp(options(), (_, response) => response.write('endless'));
    const controller = new AbortController();
    const [cancelled, discarded] = await Promise.all([send('/', controller), send('/')]);
    controller.abort(new Error('enough'));
    discarded.discard();
    await expect(buffer(cancelled.body)).rejects.toThrow('enough');
    await Promise.all(sockets.slice(0, 2).map(closing));
    await expect(send('/', controller)).rejects.toThrow('enough');
  });
});

test('a run of requests opens no more connections than it has in flight, HEAD included', async () => {
  const { text, sockets } = await setUp({ undici }, ({ url }, response) => {
    response.setHeader('content-length', url.length).end(url);
  });
  const work = async (_, worker) => {
    for (let turn = 0; turn < 10; turn++) {
      expect(await text(`/${worker}/${turn}`)).toBe(`/${worker}/${turn}`);
      expect(await text('/', { method: 'HEAD' })).toBe('');
    }
  };
  await Promise.all(Array.from({ length: 8 }, work));
  expect(sockets).toHaveLength(8);
});

test('an unread body holds up no other request', async () => {
  const { send, text } = await setUp({ undici }, ({ url }, response) =>
    response.end(url === '/' ? LARGE : url),
  );
  const unread = await send('/');
  expect(await text('/small')).toBe('/small');
  expect((await buffer(unread.body)).equals(LARGE)).toBe(true);
});

test('a server that closes after each reply loses no request', async () => {
  const { text, sockets } = await setUp({ undici }, ({ url }, response) => {
    response.setHeader('connection', 'close').end(url);
  });
  for (const path of ['/a', '/b', '/c']) expect(await text(path)).toBe(path);
  expect(sockets).toHaveLength(3);
});

test('close waits for running requests, and destroy cuts them off', async () => {
  const open = [];
  const { transport, send, sockets } = await setUp({ undici }, (_, response) => {
    open.push(response);
    response.write('begun');
  });
  const finished = await send('/');
  const closed = transport.close();
  open[0].end(', ended');
  await closed;
  expect(String(await buffer(finished.body))).toBe('begun, ended');

  const cut = await send('/');
  await transport.destroy();
  await expect(buffer(cut.body)).rejects.toMatchObject({ code: 'EIO', transient: true });
  await Promise.all(sockets.map(closing));
});
