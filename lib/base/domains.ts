import { domainToASCII, domainToUnicode } from 'node:url';
import { matchForm, sameText } from './text.ts';

function canonicalLabel(label: string): string {
  const ascii = /^[\0-\x7f]*$/.test(label) ? '' : domainToASCII(label);
  // IDNA also maps look-alikes and drops invisible characters. Only a true spelling of the label survives the way back.
  return ascii && sameText(domainToUnicode(ascii), label) ? ascii : matchForm(label);
}

/** The form in which domains are compared: lower case, and punycode for international ones. */
export function canonicalDomain(text: string): string {
  const labels = text.trim().split('.');
  return labels.map((label) => (label === label.trim() ? canonicalLabel(label) : label)).join('.');
}

/** The canonical domain of an email address. It is undefined unless the address has exactly one `@`. */
export function domainOf(email: string | undefined): string | undefined {
  const [, domain, ...rest] = email?.split('@') ?? [];
  return domain && rest.length === 0 ? canonicalDomain(domain) : undefined;
}

/**
 * Gives an address with the other spelling of its international domain: punycode for Unicode, and Unicode for punycode.
 */
export function respelled(email: string): string | undefined {
  const ascii = domainOf(email);
  if (!ascii?.includes('xn--')) return undefined;
  const [local, domain = ''] = email.split('@');
  const unicode = domainToUnicode(ascii);
  if (canonicalDomain(unicode) !== ascii) return undefined;
  return `${local}@${sameText(domain, ascii) ? unicode : ascii}`;
}

/** Whether two addresses are the same, in any letter case and with either spelling of an international domain. */
export function sameEmail(a: string, b: string): boolean {
  return sameText(a, b) || sameText(a, respelled(b.trim()) ?? b);
}

/** The form in which addresses are looked up. It is the same for those that `sameEmail` takes for one. */
export function emailForm(email: string): string {
  const domain = domainOf(email);
  return matchForm(domain ? `${email.split('@')[0]}@${domain}` : email);
}

/**
 * The large providers at which anyone can get an address. The list is short on purpose: the long public lists also
 * hold companies' own domains, and those companies must be able to connect.
 */
const PUBLIC_MAIL_DOMAINS = new Set(
  `126.com 163.com aol.com daum.net fastmail.com foxmail.com free.fr gmail.com gmx.at gmx.ch gmx.com gmx.de gmx.net
  googlemail.com hanmail.net hey.com hotmail.co.uk hotmail.com hotmail.de hotmail.es hotmail.fr hotmail.it icloud.com
  laposte.net libero.it live.co.uk live.com live.fr mac.com mail.com mail.ru me.com msn.com naver.com orange.fr
  outlook.com outlook.de outlook.fr pm.me proton.me protonmail.com qq.com rediffmail.com seznam.cz t-online.de tuta.com
  tutanota.com web.de wp.pl yahoo.co.in yahoo.co.jp yahoo.co.uk yahoo.com yahoo.com.br yahoo.de yahoo.fr yandex.com
  yandex.ru ymail.com zohomail.com`.split(/\s+/),
);

export const isPublicMailDomain = (domain: string): boolean => PUBLIC_MAIL_DOMAINS.has(canonicalDomain(domain));
