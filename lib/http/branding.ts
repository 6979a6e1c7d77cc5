import type { Branding } from '../model/settings.ts';
import { type Content, html } from './html.ts';

type Rgb = readonly number[];

/** The contrast that WCAG's level AA asks of text, with a margin for rounding. */
const CONTRAST = 4.6;
const BLACK: Rgb = [0, 0, 0];
const WHITE: Rgb = [255, 255, 255];
/** The backgrounds in `styles.ts` that text stands out from least. */
const LIGHT_PAGE = '#f4f5f8';
const DARK_CARD = '#1b202b';

const parse = (hex: string): Rgb =>
  (hex.slice(1).match(hex.length === 4 ? /./g : /../g) ?? []).map((part) => Number.parseInt(part.padEnd(2, part), 16));
const format = (color: Rgb): string => `#${color.map((part) => part.toString(16).padStart(2, '0')).join('')}`;

function luminance(color: Rgb): number {
  const [red = 0, green = 0, blue = 0] = color
    .map((part) => part / 255)
    .map((part) => (part <= 0.04045 ? part / 12.92 : ((part + 0.055) / 1.055) ** 2.4));
  return 0.2126 * red + 0.7152 * green + 0.0722 * blue;
}

function contrast(a: Rgb, b: Rgb): number {
  const first = luminance(a) + 0.05;
  const second = luminance(b) + 0.05;
  return Math.max(first / second, second / first);
}

/** Moves a colour towards black or white, only as far as it takes to be readable on the background. */
function readable(color: Rgb, background: string, towards: Rgb): string {
  const shades = Array.from({ length: 21 }, (_, step) =>
    color.map((part, index) => Math.round(part + (((towards[index] ?? 0) - part) * step) / 20)),
  );
  return format(shades.find((shade) => contrast(shade, parse(background)) >= CONTRAST) ?? towards);
}

function stylesFor(hex: string): string {
  const color = parse(hex);
  const text = contrast(color, WHITE) >= 4.5 ? WHITE : BLACK;
  return `:root{--brand:${format(color)};--on-brand:${format(text)};--accent:${readable(color, LIGHT_PAGE, BLACK)}}
@media(prefers-color-scheme:dark){:root{--accent:${readable(color, DARK_CARD, WHITE)}}}`;
}

/** What an application's branding adds to the layout. */
export interface Look {
  readonly header?: Content;
  readonly footer?: Content;
  readonly styles?: string;
  /** The origin that the page's policy must allow images from. */
  readonly logoOrigin?: string;
}

export function lookOf({ name, logoUrl, color, supportUrl }: Branding = {}): Look {
  const logo = logoUrl && html`<img src="${logoUrl}" alt="${name ? '' : 'Logo'}">`;
  const help = name ? `Contact ${name} support` : 'Contact support';
  return {
    header: (logo || name) && html`<header class="brand">${logo}${name}</header>`,
    footer: supportUrl && html`<footer class="brand"><a href="${supportUrl}">${help}</a></footer>`,
    styles: color && stylesFor(color),
    logoOrigin: logoUrl && new URL(logoUrl).origin,
  };
}
