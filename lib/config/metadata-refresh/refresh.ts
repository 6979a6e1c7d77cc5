import { BrokerError, messageOf, UnavailableError } from '../../base/errors.ts';
import type { FetchPolicy } from '../../base/guarded-fetch.ts';
import { shorten } from '../../base/text.ts';
import { EXPIRY_WARNING_DAYS, lastExpiry } from '../../keys/certificates.ts';
import type { IdentityProvider } from '../../model/settings.ts';
import { fetchMetadata } from '../../saml/metadata/fetch-metadata.ts';
import { openMetadata } from '../../saml/metadata/idp-metadata.ts';
import { readSetting, replaceIdp } from '../../store/config/configuration.ts';
import type { Table } from '../../store/table/table.ts';
import { policyFor } from '../file/resolve-idp.ts';
import { digestOf, findTargets, type Source, type Target } from './targets.ts';

export interface RefreshResult {
  readonly connection: string;
  /** The status is `static` if the connection has no metadata URL. */
  readonly status: 'updated' | 'unchanged' | 'failed' | 'static';
  readonly error?: string;
  /** Whether even the longest-lived signing certificate, or the client secret, is near its end, or past it. */
  readonly expiring: boolean;
}

/** One connection's result, with the details that its alerts need. */
export interface Finding extends Omit<RefreshResult, 'expiring'> {
  readonly org: string;
  readonly customer?: string;
  readonly notAfter: string;
  readonly ofSecret?: true;
}

/** This limit, times that on one document's size, bounds the memory of a refresh. */
const PARALLEL_FETCHES = 32;
/** An error is cut short because it can quote the customer's document, and goes into an event. */
const MAX_ERROR_LENGTH = 2000;

export const isExpiring = ({ notAfter }: Pick<Target, 'notAfter'>, now: Date): boolean =>
  Date.parse(notAfter) - now.getTime() < EXPIRY_WARNING_DAYS * 86_400_000;

export function finding(
  { id, org, customer, notAfter, ofSecret }: Target,
  status: Finding['status'],
  error?: unknown,
): Finding {
  return {
    connection: id,
    org,
    customer,
    notAfter,
    ofSecret,
    status,
    error: error === undefined ? undefined : shorten(messageOf(error), MAX_ERROR_LENGTH),
  };
}

/** Fetches one URL, and gives an IdP or an error for each target. The parsed document is large, and is not kept. */
async function fetchSource(source: Source, policy: FetchPolicy): Promise<(IdentityProvider | Error)[]> {
  const { metadataUrl, publicOnly, targets } = source;
  // Whatever one customer's document causes, the others are still refreshed.
  const asError = (error: unknown): Error => new Error(messageOf(error));
  try {
    const entity = openMetadata(await fetchMetadata(metadataUrl, policyFor(source, policy)));
    return targets.map(({ entityId }) => {
      try {
        // The IdP is cloned, since a substring would keep the whole document in memory.
        return structuredClone({ ...entity(entityId).idp, metadataUrl, ...(publicOnly && { publicOnly }) });
      } catch (error) {
        return asError(error);
      }
    });
  } catch (error) {
    return Array(targets.length).fill(asError(error));
  }
}

async function store(table: Table, target: Target, fetched: IdentityProvider | Error): Promise<Finding> {
  if (fetched instanceof Error) return finding(target, 'failed', fetched);
  if (digestOf(fetched) === target.digest) return finding(target, 'unchanged');
  try {
    const stored = (await readSetting(table, 'connection', target.id))?.idp;
    const replaced =
      stored && digestOf(stored) === target.digest && (await replaceIdp(table, target.id, stored, fetched));
    return replaced ? finding({ ...target, notAfter: lastExpiry(fetched) }, 'updated') : finding(target, 'unchanged');
  } catch (error) {
    if (!(error instanceof BrokerError) || error instanceof UnavailableError) throw error;
    return finding(target, 'failed', error);
  }
}

/** Fetches each source once. A connection keeps its last good copy if the fetch fails or gives another entity ID. */
export async function refreshSources(
  table: Table,
  sources: AsyncIterator<Source> | Iterator<Source>,
  policy: FetchPolicy,
  report: (findings: Finding[]) => Promise<void> | void,
  hasTime = (): boolean => true,
): Promise<void> {
  const failures: unknown[] = [];
  const work = async (): Promise<void> => {
    while (failures.length === 0) {
      const { done, value: source } = await sources.next();
      if (done) return;
      const fetched = await fetchSource(source, policy);
      const findings: Finding[] = [];
      for (const [index, idp] of fetched.entries())
        if (hasTime()) findings.push(await store(table, source.targets[index] as Target, idp));
      await report(findings);
    }
  };
  await Promise.all(Array.from({ length: PARALLEL_FETCHES }, () => work().catch((error) => failures.push(error))));
  if (failures.length > 0) throw failures[0];
}

/** Refreshes every enabled connection now, however long that takes. */
export async function refreshMetadata(table: Table, policy: FetchPolicy, now: Date): Promise<RefreshResult[]> {
  const { sources, fixed } = await findTargets(table);
  const findings = fixed.map((target) => finding(target, 'static'));
  await refreshSources(table, sources.values(), policy, (more) => {
    for (const found of more) findings.push(found);
  });
  return findings
    .map(({ connection, status, error, ...rest }) => ({ connection, status, error, expiring: isExpiring(rest, now) }))
    .sort((a, b) => a.connection.localeCompare(b.connection));
}
