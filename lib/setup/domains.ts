import { canonicalDomain, isPublicMailDomain } from '../base/domains.ts';
import { sha256 } from '../base/secrets.ts';
import { domainsOf } from '../model/access.ts';
import type { Connection } from '../model/settings.ts';
import { claimsOn } from '../store/config/entry-index.ts';
import { changeEdit, type Setup, SetupProblem } from './session.ts';

const MAX_PENDING_DOMAINS = 25;
const LABEL = '_jit-broker-challenge';
const HOST_NAME = /^(?:[a-z\d](?:[a-z\d-]{0,61}[a-z\d])?\.)+[a-z](?:[a-z\d-]{0,61}[a-z\d])$/;

/**
 * The TXT record that proves a domain. It stays the same under a later link, and is useless for any other connection,
 * even a later one with the same ID.
 */
export function proofOf({ id, incarnation }: Connection, domain: string): { name: string; value: string } {
  const token = sha256(JSON.stringify(['domain', id, incarnation, domain]));
  return { name: `${LABEL}.${domain}`, value: `jit-broker-verification=${token}` };
}

export async function addDomain(setup: Setup, text: string): Promise<void> {
  const domain = canonicalDomain(
    text
      .trim()
      .replace(/^@|\.$/g, '')
      .slice(0, 300),
  );
  if (!HOST_NAME.test(domain) || `${LABEL}.${domain}`.length > 253)
    throw new SetupProblem('Enter what follows the @ in your addresses, such as example.com.', 'domain');
  if (isPublicMailDomain(domain))
    throw new SetupProblem(`Anyone can get an address at ${domain}. Enter a domain that your company owns.`, 'domain');
  if (domainsOf(setup.candidate).includes(domain)) return;
  await changeEdit(setup, ({ unproven, domains }) => {
    if (unproven.length + domains.length >= MAX_PENDING_DOMAINS)
      throw new SetupProblem(`At most ${MAX_PENDING_DOMAINS} domains can be added at a time.`, 'domain');
    return { unproven: [...new Set([...unproven, domain])] };
  });
}

export async function checkUnclaimed({ broker, live }: Setup, domain: string): Promise<void> {
  if ((await claimsOn(broker.table, domain)).some(({ id }) => id !== live.id))
    throw new SetupProblem(`${domain} is already in use by another connection. Ask support to move it to this one.`);
}

export async function proveDomain(setup: Setup, domain: string): Promise<void> {
  if (domainsOf(setup.candidate).includes(domain)) return;
  if (!setup.edit.unproven.includes(domain)) throw new SetupProblem('Add the domain first.', 'domain');
  const { name, value } = proofOf(setup.live, domain);
  const records = await setup.network.resolveTxt(name).catch(() => {
    throw new SetupProblem(`DNS gave no answer for ${name}. Try again in a moment.`);
  });
  // Some DNS consoles store the quotes that people paste.
  if (!records.some((record) => record.trim().replace(/^"|"$/g, '') === value)) {
    const found = records.length > 0 ? `${name} has a TXT record, but not this value` : `${name} has no TXT record yet`;
    throw new SetupProblem(`${found}. A change to DNS can take up to an hour to show.`);
  }
  // This check comes after the proof, so that nobody learns who is a customer by typing domains.
  await checkUnclaimed(setup, domain);
  await changeEdit(setup, ({ unproven, domains }) => ({
    unproven: unproven.filter((other) => other !== domain),
    domains: [...new Set([...domains, domain])],
  }));
}

/** Removes a domain from the pending edit. Only the operator can remove one that is live. */
export function removeDomain(setup: Setup, domain: string): Promise<void> {
  if (domainsOf(setup.live).includes(domain)) throw new SetupProblem(`Ask support to remove ${domain}.`);
  const without = (list: readonly string[]): string[] => list.filter((other) => other !== domain);
  return changeEdit(setup, ({ unproven, domains }) => ({ unproven: without(unproven), domains: without(domains) }));
}
