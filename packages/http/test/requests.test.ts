import { setTimeout as sleep } from 'node:timers/promises';
import { inspect } from 'node:util';
import { describe, expect, test } from '@jest/globals';
import { HttpClient, HttpFileSystem } from '@fsspec-ts/http';
import { ProxyAgent } from 'undici';
import { startHttpProxy } from '../../../test/servers/http-proxy.js';
import { reply } from '../../../test/servers/http.js';
import { answer, client, failure, later, noise, serve } from './support.js';

const basic = (login) => `Basic ${Buffer.from(login).toString('base64')}`;
const redirecting =
  (table, status = 302) =>
  (request, response) =>
    request.url in table && (reply(response, status, { location: table[request.url] }), true);

describe('redirects', () => {
  test.each([301, 302, 303, 307, 308])(
    '%d keeps the range, and the name that was asked for',
    async (status) => {
      const server = await serve({ files: { é: 'abcdef' } });
      server.intercept = redirecting({ '/old': Buffer.from('é').toString('latin1') }, status);
      const fs = client();
      expect(String(await fs.catFile(`${server.url}/old`, { start: 2, end: 4 }))).toBe('cd');
      expect(server.requests[1].headers.range).toBe('bytes=2-3');
      expect(await fs.info(`${server.url}/old`)).toMatchObject({ name: `${server.url}/old`, size: 6 });
    },
  );

  test('logins and custom headers stay on their origin, and do not come back', async () => {
    const home = await serve({ files: { end: 'x' } });
    const away = await serve({ intercept: redirecting({ '/': `${home.url}/end` }) });
    home.intercept = redirecting({ '/a': `${home.url}/b`, '/b': away.url });
    const fs = client({ headers: { Cookie: 'c=1', 'X-Api-Key': 'k' } });
    await fs.catFile(`${home.url.replace('//', '//u:p@')}/a`, { headers: { 'x-call': '1' } });
    const personal = ({ headers }) =>
      ['authorization', 'cookie', 'x-api-key', 'x-call'].filter((name) => name in headers);
    expect(home.requests.map((request) => personal(request).length)).toEqual([4, 4, 0]);
    expect(away.requests.map(personal)).toEqual([[]]);
  });

  test('a loop stops at the limit', async () => {
    const server = await serve({ intercept: redirecting({ '/loop': '/loop' }) });
    await expect(client().catFile(`${server.url}/loop`)).rejects.toThrow(/EIO: more than 20 .*maxRedirects/);
    expect(server.requests.splice(0)).toHaveLength(21);
    await expect(client({ maxRedirects: 0 }).catFile(`${server.url}/loop`)).rejects.toThrow(/maxRedirects/);
    expect(server.requests).toHaveLength(1);
  });

  test('only HTTP URLs are followed', async () => {
    const server = await serve({ files: { secret: 'x' } });
    server.intercept = redirecting({ '/x': `file://${server.root}/secret` });
    await expect(client().catFile(`${server.url}/x`)).rejects.toThrow(/EIO: .*not an HTTP URL/);
  });

  test('a write is sent again in full, but "see other" does not confirm a PUT', async () => {
    const data = noise(1_000_000);
    const server = await serve({ intercept: redirecting({ '/old': '/new' }, 307) });
    const fs = client();
    await fs.pipeFile(`${server.url}/old`, data);
    expect((await fs.catFile(`${server.url}/new`)).equals(data)).toBe(true);
    server.intercept = redirecting({ '/old': '/new' }, 303);
    await expect(fs.pipeFile(`${server.url}/old`, 'x')).rejects.toThrow(/303/);
  });
});

test('a 100 Continue that nobody asked for is passed over, however it is cut', async () => {
  const server = await serve();
  server.intercept = async ({ method }, { socket }) => {
    if (method !== 'PUT') return;
    for (const piece of ['HTTP/1.1 1', '00 Continue\r\n\r\nHTTP/1.1 100 Continue\r\n', '\r\n']) {
      socket.write(piece);
      await sleep(2);
    }
  };
  const fs = client({ retries: 0 });
  for (const data of [noise(0), noise(10), noise(1_000_000)]) {
    await fs.pipeFile(`${server.url}/x`, data);
    expect((await fs.catFile(`${server.url}/x`)).equals(data)).toBe(true);
  }
});

describe('headers and logins', () => {
  test("a call's headers replace the filesystem's in any case, for that call only", async () => {
    const server = await serve({ files: { x: 'x' } });
    const fs = client({ headers: { 'X-One': 'fs', 'User-Agent': 'mine' } });
    await fs.info(`${server.url}/x`, { headers: { 'x-ONE': 'call' } });
    await fs.info(`${server.url}/x`);
    expect(server.requests.map(({ headers }) => [headers['x-one'], headers['user-agent']])).toEqual([
      ['call', 'mine'],
      ['fs', 'mine'],
    ]);
  });

  test.each([
    { a: 'x\r\nb: MARK' },
    { a: 'MARK\n' },
    { a: 'MARK\0' },
    { 'a: MARK\r\nb': 'x' },
    { Range: 'bytes=1-' },
  ])('the header %j is refused before it is sent', async (headers) => {
    const server = await serve();
    expect(() => new HttpFileSystem({ headers })).toThrow(/EINVAL/);
    expect(() => new HttpFileSystem({ uploadHeaders: headers })).toThrow(/EINVAL/);
    const error = await failure(client().catFile(`${server.url}/x`, { headers }));
    expect(error.code).toBe('EINVAL');
    expect(inspect(error)).not.toContain('MARK');
    expect(server.requests).toEqual([]);
  });

  test('a line break in a method, a content type or a URL is refused', async () => {
    const server = await serve();
    expect(() => new HttpFileSystem({ uploadMethod: 'PUT /\r\n' })).toThrow(/EINVAL/);
    await expect(client().pipeFile(`${server.url}/x`, '', { contentType: 'a\r\nb: c' })).rejects.toThrow(
      /EINVAL/,
    );
    await expect(client().catFile(`${server.url}/x\r\ny`)).rejects.toThrow(/EINVAL/);
    expect(server.requests).toEqual([]);
  });

  test("a URL's login is decoded once", async () => {
    const server = await serve({ files: { x: 'x' } });
    await client().catFile(`${server.url.replace('//', '//m%C3%A9:p%40ss%2541%2F@')}/x`);
    expect(server.requests[0].headers.authorization).toBe(basic('mé:p@ss%41/'));
  });

  test('no secret is in an error, or in how the filesystem is shown', async () => {
    const server = await answer(({ url }, response) => {
      if (url.startsWith('/reset')) response.destroy();
      else if (url.startsWith('/loop')) reply(response, 302, { location: url });
      else if (url.startsWith('/garbage')) response.socket.end(`MARK ${url}\r\n\r\n`);
      else response.writeHead(403, 'MARK').end(url);
    });
    const fs = client({
      headers: { authorization: 'Bearer MARK' },
      uploadHeaders: { k: 'MARK' },
      retries: 0,
    });
    const site = server.url.replace('//', '//user:MARK@');
    for (const name of ['reset', 'loop', 'garbage', 'denied']) {
      const url = `${site}/${name}?sig=MARK`;
      for (const call of [
        () => fs.catFile(url),
        () => fs.ls(url),
        () => fs.pipeFile(url, 'x'),
        () => fs.rm(url),
      ]) {
        expect(inspect(await failure(call()), { depth: null, showHidden: true })).not.toContain('MARK');
      }
    }
    expect(inspect(await failure(fs.catFile('http://user:MARK/@127.0.0.1/x')))).not.toContain('MARK');
    expect(inspect(fs, { showHidden: true }) + JSON.stringify(fs)).not.toContain('MARK');
  });
});

describe('proxies', () => {
  async function setUp(options, variables) {
    const proxy = await startHttpProxy(options);
    later(proxy.stop);
    for (const [name, value] of Object.entries(variables(proxy))) {
      process.env[name] = value;
      later(() => delete process.env[name]);
    }
    return { proxy, server: await serve({ files: { x: 'x' } }) };
  }

  test.each([
    ['HTTP_PROXY', ({ url }) => url],
    ['http_proxy', ({ port }) => `127.0.0.1:${port}`],
    ['ALL_PROXY', ({ url }) => url],
  ])('%s carries reads and writes', async (name, value) => {
    const { proxy, server } = await setUp({}, (proxy) => ({ [name]: value(proxy) }));
    const fs = client();
    await fs.pipeFile(`${server.url}/y`, 'y');
    expect(await fs.readText(`${server.url}/y`)).toBe('y');
    expect(proxy.requests.map(({ method, url }) => `${method} ${url}`)).toEqual([
      `PUT ${server.url}/y`,
      `GET ${server.url}/y`,
    ]);
  });

  test('NO_PROXY goes round it', async () => {
    const { proxy, server } = await setUp({}, ({ url }) => ({ HTTP_PROXY: url, NO_PROXY: '127.0.0.1' }));
    expect(await client().readText(`${server.url}/x`)).toBe('x');
    expect(proxy.requests).toEqual([]);
  });

  test('a login is sent to it, and a refusal is EACCES', async () => {
    const login = ({ url }, password) => url.replace('//', `//me:${password}@`);
    const { proxy, server } = await setUp({ login: 'me:right' }, (proxy) => ({
      HTTP_PROXY: login(proxy, 'right'),
      HTTPS_PROXY: login(proxy, 'MARK'),
    }));
    expect(await client().readText(`${server.url}/x`)).toBe('x');
    const tunnel = await failure(client().exists(`https://127.0.0.1:${server.port}/x`));
    process.env.HTTP_PROXY = login(proxy, 'MARK');
    const plain = await failure(client().exists(`${server.url}/x`));
    expect([tunnel.code, plain.code]).toEqual(['EACCES', 'EACCES']);
    expect(inspect([tunnel, plain])).not.toContain('MARK');
  });

  test('a variable that is no URL is named', async () => {
    const { server } = await setUp({}, () => ({ HTTP_PROXY: 'http://me:MARK/@:x' }));
    await expect(client().catFile(`${server.url}/x`)).rejects.toThrow(
      /^EINVAL: the variable HTTP_PROXY (?!.*MARK)/,
    );
  });

  test('a dispatcher is used, and stays open', async () => {
    const { proxy, server } = await setUp({}, () => ({}));
    const dispatcher = new ProxyAgent(proxy.url);
    later(() => dispatcher.destroy());
    const fs = client({ dispatcher });
    await fs.catFile(`${server.url}/x`);
    await fs.close();
    expect(await fs.readText(`${server.url}/x`)).toBe('x');
    expect(proxy.requests[0].method).toBe('CONNECT');
    expect(() => new HttpFileSystem({ dispatcher: {} })).toThrow(/EINVAL.*dispatcher/);
  });
});

describe('HttpClient', () => {
  const context = {
    signal: new AbortController().signal,
    onAbort() {},
    progress() {},
    untimed: (work) => work,
  };
  const http = () => {
    const made = new HttpClient();
    later(() => made.close());
    return made;
  };

  test('bodies are bounded, and JSON is checked', async () => {
    const { url } = await serve({
      gzip: true,
      files: { good: '{"a":1}', bad: 'MARK', bomb: Buffer.alloc(5e6) },
    });
    const get = (name) => http().request({ url: `${url}/${name}` }, context);
    expect(await (await get('good')).json()).toEqual({ a: 1 });
    await expect((await get('bad')).json()).rejects.toThrow('EIO: the reply is not JSON (HTTP 200)');
    await expect((await get('bomb')).bytes(1e6, 'maxThing')).rejects.toThrow(/EFBIG.*maxThing/);
    await expect(get('nothing')).rejects.toMatchObject({ code: 'ENOENT' });
  });

  test('a manual redirect is the reply, and authorize sees each URL of the first origin', async () => {
    const away = await serve({ files: { c: '' } });
    const home = await serve({ intercept: redirecting({ '/a': '/b', '/b': `${away.url}/c` }) });
    const request = { url: `${home.url}/a`, authorize: (method, target) => `${method} ${target}` };
    expect((await http().send(request, context)).url.href).toBe(`${away.url}/c`);
    const sent = [...home.requests, ...away.requests].map(({ headers }) => headers.authorization);
    expect(sent).toEqual(['GET /a', 'GET /b', undefined]);
    expect((await http().send({ ...request, redirect: 'manual' }, context)).header('location')).toBe('/b');
  });
});
