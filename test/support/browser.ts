import { authnRequestIn, authorizeQuery } from './oidc.ts';

/** As much of a browser as the routes see: a cookie jar, and a wish for pages. */
export function browserOf(world) {
  const jar = new Map();
  async function request(method, path, form) {
    const cookie = [...jar].map((pair) => pair.join('=')).join('; ');
    const headers = { accept: 'text/html', ...(cookie && { cookie }) };
    const reply = await world.request(method, path.replace(world.baseUrl, ''), { form, headers });
    for (const set of [reply.headers['set-cookie'] ?? [], reply.cookies ?? []].flat()) {
      const [name, value] = set.split(';')[0].split('=');
      if (value) jar.set(name, value);
      else jar.delete(name);
    }
    const link = /<a class="button" href="([^"]+)"/.exec(reply.body)?.[1].replaceAll('&amp;', '&');
    return { ...reply, link, loginId: /<code>([0-9a-f]{32})</.exec(reply.body)?.[1] };
  }
  const browser = {
    jar,
    request,
    get: (path) => request('GET', path),
    authorize: (overrides) => request('GET', `/oauth/authorize?${authorizeQuery(overrides)}`),
    /** The ID of the request that an authorization opens. */
    start: async (overrides) => authnRequestIn(await browser.authorize(overrides)).id,
    post: (xml, connection = 'idp') =>
      request('POST', `/saml/${connection}/acs`, { SAMLResponse: Buffer.from(xml).toString('base64') }),
    answer: (who, inResponseTo, connection) =>
      browser.post(world.response(who, { inResponseTo, connection }), connection),
  };
  return browser;
}
