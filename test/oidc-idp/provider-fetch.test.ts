import { expect, it, onTestFinished } from 'vitest';
import { providerFetch } from '../../lib/oidc-idp/provider-fetch.ts';
import { startProvider } from '../support/oidc-idp.ts';

it('a deployed function calls no plain HTTP, and no private address', async () => {
  const provider = await startProvider();
  onTestFinished(provider.stop);
  const get = (url, policy) =>
    providerFetch({ allowLoopbackHttp: false, ...policy })(url, { method: 'GET', headers: {} });
  const url = `${provider.origin}/keys`;
  await expect(get(url)).rejects.toThrow('it is not HTTPS');
  for (const host of ['127.0.0.1', 'localhost'])
    await expect(get(url.replace('http://127.0.0.1', `https://${host}`))).rejects.toThrow('private or link-local');
  expect(provider.calls).toEqual([]);
  expect((await get(url, { allowLoopbackHttp: true })).status).toBe(200);
});

it("lets the host of an operator's own issuer be private, but no other host that its discovery names", async () => {
  const provider = await startProvider();
  onTestFinished(provider.stop);
  const get = providerFetch({ allowLoopbackHttp: false, privateHost: '127.0.0.1' });
  const failureAt = (host) =>
    get(provider.origin.replace('http://127.0.0.1', `https://${host}`), { method: 'GET', headers: {} }).catch(String);
  expect(await failureAt('localhost')).toContain('private or link-local');
  // The provider speaks no TLS, so this error shows that the call reached it.
  expect(await failureAt('127.0.0.1')).toMatch(/SSL|EPROTO/);
});
