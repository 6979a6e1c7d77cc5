export function isLoopback(url: URL): boolean {
  return /^(localhost|127(\.\d{1,3}){3}|\[::1\])$/.test(url.hostname);
}

export function isWebUrl(text: string): boolean {
  return /^https?:\/\/\S+$/i.test(text) && URL.canParse(text);
}

/** Whether a URL is HTTPS, or HTTP that never leaves the machine. */
export function isSecureUrl(text: string): boolean {
  return isWebUrl(text) && (new URL(text).protocol === 'https:' || isLoopback(new URL(text)));
}

/** Adds parameters, and leaves the ones already there exactly as they are. */
export function withQuery(base: string, parameters: Record<string, string | undefined>): string {
  const url = new URL(base);
  const given = Object.entries(parameters).filter((entry): entry is [string, string] => entry[1] !== undefined);
  url.search = [url.search, new URLSearchParams(given).toString()].filter(Boolean).join('&');
  return url.href;
}

/**
 * Whether two URLs are equal apart from a default port and the letter case of the scheme and the host (RFC 3986, 6.2.2
 * and 6.2.3).
 */
export function sameUrl(a: string, b: string | undefined): boolean {
  const normal = (text: string): string =>
    text.replace(/^https?:\/\/[^/?#@\\%\s]+(?=[/?#]|$)/i, (origin) => URL.parse(origin)?.origin ?? origin);
  return b !== undefined && (a === b || normal(a) === normal(b));
}

const LOOPBACK_PORT = /^(http:\/\/(?:127\.0\.0\.1|\[::1\]|localhost))(?::[1-9]\d{0,4})?(?=[/?]|$)/;

/** A native application listens on whichever port is free (RFC 8252, 7.3). All else must match exactly. */
export function differsOnlyInLoopbackPort(redirectUris: readonly string[], uri: string): boolean {
  const withoutPort = (text: string): string => text.replace(LOOPBACK_PORT, '$1');
  return URL.canParse(uri) && redirectUris.some((registered) => withoutPort(registered) === withoutPort(uri));
}

/** The port of `dev`, unless it is given another. */
export const DEFAULT_PORT = 3000;

export const localUrl = (port: number): string => `http://127.0.0.1:${port}`;
