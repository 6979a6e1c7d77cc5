import { BrokerError } from '../../base/errors.ts';
import { groupBy } from '../../base/groups.ts';
import type { FetchPolicy } from '../../base/guarded-fetch.ts';
import { inParallel } from '../../base/parallel.ts';
import { sameSource } from '../../model/ownership.ts';
import type { IdentityProvider, MetadataSource } from '../../model/settings.ts';
import { fetchMetadata } from '../../saml/metadata/fetch-metadata.ts';
import { type IdpMetadata, metadataWarnings, openMetadata } from '../../saml/metadata/idp-metadata.ts';

/** Few fetches run at once, because each holds up to 16 MiB while it waits to be parsed. */
const PARALLEL_FETCHES = 8;

/** The policy for a metadata URL. One that came through the API reaches no private address, whoever fetches it. */
export function policyFor(idp: Pick<IdentityProvider, 'publicOnly'> | undefined, policy: FetchPolicy): FetchPolicy {
  return idp?.publicOnly ? { ...policy, publicOnly: true } : policy;
}

/** Fetches and parses a metadata document once, and gives a function that picks one of its IdPs. */
async function fetchIdps(metadataUrl: string, policy: FetchPolicy): Promise<(entityId?: string) => IdpMetadata> {
  const pick = openMetadata(await fetchMetadata(metadataUrl, policy));
  return (entityId) => {
    const metadata = pick(entityId);
    return { ...metadata, idp: { ...metadata.idp, metadataUrl, ...(policy.publicOnly && { publicOnly: true }) } };
  };
}

export interface WantedIdp {
  readonly id: string;
  readonly source: MetadataSource;
  /** Copies that the connection has had, newest first. One from the same source is kept if the fetch fails. */
  readonly known: readonly IdentityProvider[];
}

export interface ResolveOptions extends FetchPolicy {
  /** After this instant (epoch milliseconds), a URL that has a stored copy is not tried. */
  readonly fetchUntil?: number;
}

const lastGood = ({ source, known }: WantedIdp): IdentityProvider | undefined =>
  known.find((idp) => sameSource(idp, source));

function resolve(
  wanted: WantedIdp,
  pick: (entityId?: string) => IdpMetadata,
  warn: (message: string) => void,
): IdentityProvider {
  const { id, source, known } = wanted;
  const stored = lastGood(wanted);
  try {
    const metadata = pick(source.entityId ?? stored?.entityId);
    for (const warning of metadataWarnings(metadata, new Date())) warn(`Connection ${id}: ${warning}`);
    // An operator's own URL may still reach private addresses after it has been sent back through the API.
    const { publicOnly, ...unguarded } = metadata.idp;
    return stored && stored === known[0] && !stored.publicOnly ? unguarded : metadata.idp;
  } catch (error) {
    if (!(error instanceof BrokerError)) throw error;
    const problems = [{ field: 'idp.metadata', message: `cannot be used. ${error.message}` }];
    if (!stored)
      throw new BrokerError(`The metadata of connection ${id} cannot be used. ${error.message}`, { problems });
    warn(`Connection ${id} keeps its stored metadata. ${error.message}`);
    return stored;
  }
}

/** Gives each connection's IdP, by connection ID. Each URL is fetched once, however many connections use it. */
export async function resolveIdps(
  wanted: readonly WantedIdp[],
  options: ResolveOptions,
  warn: (message: string) => void,
): Promise<Map<string, IdentityProvider>> {
  const policyOf = ({ source, known }: WantedIdp): FetchPolicy =>
    policyFor(
      known.find((idp) => idp.metadataUrl === source.metadataUrl),
      options,
    );
  const groups = groupBy(wanted, (one) => [`${policyOf(one).publicOnly} ${one.source.metadataUrl}`]);
  const resolved = await inParallel([...groups.values()], PARALLEL_FETCHES, async (group) => {
    const first = group[0] as WantedIdp;
    const tooLate = Date.now() > (options.fetchUntil ?? Number.POSITIVE_INFINITY) && group.every(lastGood);
    const fetching = tooLate
      ? Promise.reject(new BrokerError('There was no time left to fetch it. The next refresh will.'))
      : fetchIdps(first.source.metadataUrl, policyOf(first));
    const pick = await fetching.catch((error) => (): never => {
      throw error;
    });
    return group.map((one): [string, IdentityProvider] => [one.id, resolve(one, pick, warn)]);
  });
  return new Map(resolved.flat());
}
