import { signedResponse } from '../../lib/local/test-idp.ts';
import { idpKey } from '../support/index.ts';
import { authnRequestIn } from '../support/oidc.ts';

/** Follows redirects with cookies, and at `idpUrl` answers with a response made from `answer`. Gives the last page, or the example's greeting. */
export async function browseWithIdp(start, idpUrl, answer) {
  const cookies = new Map();
  let [url, body] = [new URL(start)];
  for (;;) {
    const headers = { cookie: [...cookies.values()].join('; ') };
    const response = await fetch(url, { method: body ? 'POST' : 'GET', body, headers, redirect: 'manual' });
    for (const [cookie] of response.headers.getSetCookie().map((line) => line.split(';')))
      cookies.set(cookie.split('=')[0], cookie);
    if (response.status !== 303) {
      const page = await response.text();
      return `${response.status} ${/^<!doctype html><p>(.*?)<\/p>/.exec(page)?.[1] ?? page}`;
    }
    [url, body] = [new URL(response.headers.get('location'), url), undefined];
    if (url.origin !== new URL(idpUrl).origin) continue;
    const xml = signedResponse(idpKey, { ...answer, inResponseTo: authnRequestIn({ location: url }).id });
    [url, body] = [new URL(answer.sp.acsUrl), new URLSearchParams({ SAMLResponse: btoa(xml) })];
  }
}
