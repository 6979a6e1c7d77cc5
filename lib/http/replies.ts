import { createHash } from 'node:crypto';
import type { Branding } from '../model/settings.ts';
import { lookOf } from './branding.ts';
import { Html, html } from './html.ts';
import { STYLES } from './styles.ts';

/** A Lambda response that both API Gateway formats accept. */
export interface Reply {
  readonly statusCode: number;
  readonly headers: Readonly<Record<string, string>>;
  readonly body: string;
  /**
   * Further `Set-Cookie` values, beside the one in `headers`. The handler puts them where the event's format wants
   * them.
   */
  readonly cookies?: readonly string[];
  /** What a page was laid out from, so that `withBranding` can lay it out again. The handler does not send it. */
  readonly page?: Page;
}

type Headers = Record<string, string>;

const SUBMIT_SCRIPT = 'document.forms[0].submit()';
const sourceHash = (source: string): string => `'sha256-${createHash('sha256').update(source).digest('base64')}'`;
const basePolicy = (framers = "'none'"): string => `default-src 'none'; base-uri 'none'; frame-ancestors ${framers}`;
const STYLE_POLICY = `; style-src ${sourceHash(STYLES)}`;

export function reply(statusCode: number, headers: Headers, body = ''): Reply {
  const defaults = {
    'cache-control': 'no-store',
    'content-security-policy': basePolicy(),
    'referrer-policy': 'no-referrer',
    'strict-transport-security': 'max-age=31536000',
    'x-content-type-options': 'nosniff',
  };
  return { statusCode, headers: { ...defaults, ...headers }, body };
}

export function withHeaders(original: Reply, headers: Headers): Reply {
  return { ...original, headers: { ...original.headers, ...headers } };
}

export function json(statusCode: number, body: unknown, headers: Headers = {}): Reply {
  return reply(statusCode, { 'content-type': 'application/json; charset=utf-8', ...headers }, JSON.stringify(body));
}

/** Redirects with 303, so that a browser never repeats a POST at the next address. */
export function redirect(location: string): Reply {
  return reply(303, { location });
}

export interface Page {
  readonly title: string;
  readonly content: Html;
  readonly status?: number;
  readonly wide?: boolean;
  /**
   * The kind of form on the page. An `own` form may post only to the broker. The others leave `form-action` open,
   * because browsers also apply it to the redirects that follow. An `automatic` form submits itself.
   */
  readonly form?: 'own' | 'manual' | 'automatic';
  /** `styles` and `script` must be constants, because the policy allows whatever they hold by its hash. */
  readonly styles?: string;
  readonly script?: string;
  /** The origins that may show the page in a frame, or `*`. Default: none. */
  readonly framers?: readonly string[];
  readonly branding?: Branding;
}

/** Leaves out an origin that could add a source or a directive to the policy. */
const safeSources = (origins: readonly string[]): string =>
  [...new Set(origins)].filter((origin) => !/[\s;,']/.test(origin)).join(' ');

export function page(given: Page): Reply {
  const { title, content, status = 200, wide, form, framers = [], branding } = given;
  const look = lookOf(branding);
  const script = form === 'automatic' ? SUBMIT_SCRIPT : given.script;
  const styles = [given.styles, look.styles].filter((sheet) => sheet !== undefined);
  const logoSource = look.logoOrigin && !look.logoOrigin.includes('*') && safeSources([look.logoOrigin]);
  const policy = [
    [basePolicy(safeSources(framers) || undefined) + STYLE_POLICY, ...styles.map(sourceHash)].join(' '),
    script && `script-src ${sourceHash(script)}`,
    form ? form === 'own' && "form-action 'self'" : "form-action 'none'",
    logoSource && `img-src ${logoSource}`,
  ];
  const document = html`<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>${title}${branding?.name && ` · ${branding.name}`}</title>
${[STYLES, ...styles].map((sheet) => html`<style>${new Html(sheet)}</style>`)}
</head>
<body>${look.header}
<main${wide && html` class="wide"`}>
${content}
</main>${look.footer}${script && html`<script>${new Html(script)}</script>`}
</body>
</html>
`;
  const headers = {
    'content-type': 'text/html; charset=utf-8',
    'content-security-policy': policy.filter(Boolean).join('; '),
  };
  return { ...reply(status, headers, document.markup), page: given };
}

/** Lays a page out again with this branding, unless it has its own. Any other reply stays as it is. */
export function withBranding(original: Reply, branding: Branding | undefined): Reply {
  if (!branding || !original.page || original.page.branding) return original;
  const { headers, body, page: branded } = page({ ...original.page, branding });
  const policy = { 'content-security-policy': headers['content-security-policy'] as string };
  return withHeaders({ ...original, body, page: branded }, policy);
}
