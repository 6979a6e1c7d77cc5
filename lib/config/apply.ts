import { BrokerError } from '../base/errors.ts';
import { inParallel } from '../base/parallel.ts';
import { yieldingRoles } from '../model/admin-part.ts';
import {
  type Actor,
  changedKeys,
  type Declared,
  declaredOf,
  ENTRY_KINDS,
  type EntryName,
  type EntryState,
  isClient,
  isConnection,
  nameOfEntry,
  type Owner,
  plain,
} from '../model/entries.ts';
import { inScope, isSharedIssuer, isSuccessor, keptScope, newScope } from '../model/identity-scope.ts';
import {
  deployed,
  differences,
  edited,
  knownIdps,
  knowsAdminPart,
  pinsOf,
  setUp,
  unparked,
  withAdminPart,
} from '../model/ownership.ts';
import type { Configuration, IdentityProvider } from '../model/settings.ts';
import { setAuditDays } from '../store/audit/trail.ts';
import { connectionIn } from '../store/config/customer-connections.ts';
import { readEntries } from '../store/config/entries.ts';
import { checkSize, type EntryChange, type EntryOutcome } from '../store/config/write-entries.ts';
import type { Table } from '../store/table/table.ts';
import { Transaction } from '../store/table/transaction.ts';
import { ensureIndexed, reindex, writeEntries } from '../store/upgrade/reindex-entries.ts';
import { withBackchannelGuard } from './checks/backchannel-uri.ts';
import type { CheckedConnection } from './checks/check-connection.ts';
import { checkCustomerRules, sharedAccountWarnings, type WantedCustomers } from './checks/customer-rules.ts';
import { removeClientSecret } from './credentials.ts';
import { revokeAllEnded, revokeEnded } from './ended-credentials.ts';
import { indexChangedExternalIds } from './external-ids.ts';
import { type ResolveOptions, resolveIdps, type WantedIdp } from './file/resolve-idp.ts';
import { withIssuerGuard } from './protocols/oidc.ts';
import { planPrune } from './prune.ts';
import { changeWarnings } from './warnings/change-warnings.ts';
import { listed } from './warnings/entry-warnings.ts';

type State = EntryState | undefined;

const CHECKS_AT_ONCE = 25;

/** One entry of the configuration that is being applied. */
interface Wanted extends EntryName {
  readonly declared: Declared;
  /** The entry gives its own ID as its identity scope, and so asks for the people who are in it. */
  readonly namesOwnScope?: boolean;
  /** The customer whom a connection names. That is no part of `declared`, since no deploy or pin takes it back. */
  readonly customer?: string;
  /** The entry as the stack declared it before this deploy. */
  readonly previous?: Declared;
}

export interface ApplyOptions extends ResolveOptions {
  readonly owner: Owner;
  /** Whom events name as having made the change. Default: the stack or the command, as `owner` says. */
  readonly actor?: Actor;
  /** Removes what the configuration does not list. A stack removes only what it added, and never an org. */
  readonly prune?: boolean;
  readonly dryRun?: boolean;
  /** The entries were made from the stored ones, so what a customer's admin has set up is not added to them. */
  readonly exact?: boolean;
  /** The stack's configuration before this deploy. Release 0.1 stored no pins, so they are worked out from it. */
  readonly previous?: Configuration;
  /** The caller says that a connection is for the people whom a removed one with its ID has left. */
  readonly keepsUsers?: boolean;
  /** Runs inside each entry's commit, and throws to refuse it. */
  readonly guard?: (outcome: EntryOutcome, transaction: Transaction) => Promise<void>;
}

export interface AppliedEntry extends EntryName {
  readonly action: 'created' | 'updated' | 'unchanged' | 'removed';
  /** The keys that an update changes. */
  readonly keys?: readonly string[];
  /** For a client, the connections that can no longer sign in to it. */
  readonly losesAccess?: readonly string[];
}

export interface ApplyResult {
  readonly entries: readonly AppliedEntry[];
  readonly warnings: readonly string[];
}

function entriesOf(configuration: Configuration | undefined): Wanted[] {
  return ENTRY_KINDS.flatMap((kind) =>
    (configuration?.[`${kind}s`] ?? []).map((checked) => {
      const { namesOwnScope, customer, ...declared } = checked as CheckedConnection;
      return { kind, id: declared.id, declared, namesOwnScope, customer };
    }),
  );
}

function summary(
  { kind, id, before, after }: EntryOutcome,
  lost: Map<string, string[]>,
  customers: WantedCustomers,
): AppliedEntry[] {
  const old = before?.value;
  const next = after?.value;
  const losesAccess = kind === 'client' && lost.get(id)?.length ? lost.get(id) : undefined;
  if (!next) return old ? [{ kind, id, action: 'removed', losesAccess }] : [];
  const keys = old && changedKeys(declaredOf(old), declaredOf(next));
  if (isConnection(old) && customers.has(id) && (customers.get(id) ?? undefined) !== old.customer)
    keys?.push('customer');
  return [{ kind, id, action: !keys ? 'created' : keys.length > 0 ? 'updated' : 'unchanged', keys, losesAccess }];
}

/** Warns where a deploy did not get its way, because an operator had changed or removed the entry. */
export function pinWarnings({ declared, ...name }: Wanted, after: State): string[] {
  const handBack = "To hand it back to the stack, apply the stack's entry with the command.";
  if (!after?.value) return [`The ${nameOfEntry(name)} is not stored, since an operator removed it. ${handBack}`];
  const kept = differences(withAdminPart(inScope(declared, after.assignedScope), after), declaredOf(after.value));
  if (kept.length === 0) return [];
  return [`The ${nameOfEntry(name)} keeps what an operator changed, against the stack: ${listed(kept)}. ${handBack}`];
}

/** The metadata URL to fetch for an entry, if any, with the stored copies that can stand in for it. */
function metadataToFetch({ id, declared, previous }: Wanted, current: State, owner: Owner): WantedIdp[] {
  if (!isConnection(declared) || !declared.idp || 'certificates' in declared.idp) return [];
  const source = declared.idp;
  if (owner !== 'stack') return [{ id, source, known: current?.value ? knownIdps(current).slice(0, 1) : [] }];
  // The stack's IdP is not used if an operator overruled it, so a dead URL must not fail the deploy.
  const isOverruled = current?.stack?.removed || pinsOf(current, previous ?? declared).includes('idp');
  return isOverruled ? [] : [{ id, source, known: knownIdps(current) }];
}

/** The entry with the IdP that its metadata URL gave. If the URL was not fetched, the stored IdP stays. */
function withFetchedIdp(declared: Declared, current: State, fetched: IdentityProvider | undefined): Declared {
  if (!isConnection(declared) || !declared.idp || 'certificates' in declared.idp) return declared;
  const stored = current?.value && (declaredOf(current.value) as { idp?: IdentityProvider }).idp;
  return { ...declared, idp: fetched ?? stored };
}

/** The scope that a connection has in place of its ID, by the rule in model/identity-scope.ts. */
function scopeToAssign(entry: Wanted, resolved: Declared, current: State, options: ApplyOptions): string | undefined {
  if (!isConnection(resolved) || entry.namesOwnScope) return undefined;
  if (!isSuccessor(current, resolved)) return keptScope(current, resolved);
  if (options.keepsUsers) return current?.assignedScope;
  // The API refuses another IdP in a used scope, and has its caller choose. A draft has no IdP to ask about.
  const isAsked = options.owner === 'api' && resolved.idp !== undefined && !isSharedIssuer(current, resolved);
  return isAsked || resolved.identityScope !== resolved.id ? undefined : newScope(resolved.id);
}

/** An entry's new state, by the rule in model/ownership.ts for whoever writes it. */
function ownedState(
  { declared, previous }: Wanted,
  resolved: Declared,
  current: State,
  options: ApplyOptions,
): EntryState {
  if (options.actor?.type === 'setup-link' && current?.value && isConnection(resolved)) return setUp(current, resolved);
  const yielded = current && isConnection(resolved) ? yieldingRoles(current, resolved) : current;
  if (options.owner === 'stack') return deployed(yielded, declared, resolved, previous);
  if (options.exact || knowsAdminPart(resolved, current)) return edited(current, resolved, options.owner);
  return edited(yielded, withAdminPart(resolved, yielded), options.owner);
}

function nextState(entry: Wanted, stored: State, idp: IdentityProvider | undefined, options: ApplyOptions): State {
  const current = options.owner === 'stack' ? unparked(stored, inScope(entry.declared, stored?.assignedScope)) : stored;
  const resource = options.owner === 'stack' && current?.stack?.resource;
  if (resource) throw new BrokerError(`The ${nameOfEntry(entry)} belongs to the BrokerClient ${resource}.`);
  const resolved = isClient(entry.declared)
    ? withBackchannelGuard(entry.declared, current, options)
    : withIssuerGuard(withFetchedIdp(entry.declared, current, idp), current, options);
  const assignedScope = scopeToAssign(entry, resolved, current, options);
  const declared = inScope(entry.declared, assignedScope);
  const state = ownedState({ ...entry, declared }, inScope(resolved, assignedScope), current, options);
  return state.value ? plain({ ...state, assignedScope }) : state;
}

/** A change that is decided from the stored state alone, so that a dry run can predict it. */
type PureChange = EntryName & { readonly decide: (current: State) => State };

function predict(changes: readonly PureChange[], stored: readonly State[]): EntryOutcome[] {
  return changes.map(({ kind, id, decide }, index) => ({
    kind,
    id,
    before: stored[index],
    after: decide(stored[index]),
  }));
}

const actorOf = ({ owner, actor }: ApplyOptions): Actor => actor ?? { type: owner === 'stack' ? 'stack' : 'command' };

/** A connection that names no customer keeps its own, unless its entry was made from a stored one that named them. */
function wantedCustomers(
  wanted: readonly Wanted[],
  stored: readonly State[],
  { exact }: ApplyOptions,
): WantedCustomers {
  const naming = wanted.filter(
    ({ kind, id, customer }, index) =>
      kind === 'connection' && (customer || (exact && connectionIn(stored[index])?.customer !== id)),
  );
  return new Map(naming.map(({ id, customer }) => [id, customer ?? null]));
}

/** Commits the writes and then the removals, and ends the credentials of whatever was removed or moved. */
async function commit(
  table: Table,
  writes: readonly PureChange[],
  removals: readonly PureChange[],
  customers: WantedCustomers,
  options: ApplyOptions,
): Promise<EntryOutcome[]> {
  const { owner, guard } = options;
  const actor = actorOf(options);
  const guarded = writes.map(
    ({ kind, id, decide }): EntryChange => ({
      kind,
      id,
      customer: kind === 'connection' ? customers.get(id) : undefined,
      async decide(before, transaction) {
        const after = decide(before);
        await checkCustomerRules(table, transaction, { kind, id, before, after }, customers);
        await guard?.({ kind, id, before, after }, transaction);
        return after;
      },
    }),
  );
  const outcomes = await writeEntries(table, [...guarded, ...removals], actor);
  if (owner !== 'api') await revokeAllEnded(table, actor);
  for (const { kind, id, after } of outcomes) {
    if (kind === 'connection' && owner === 'api') await revokeEnded(table, id, actor);
    // A deploy leaves the client's secret, because its rollback would bring the client back.
    if (kind === 'client' && !after?.value && owner !== 'stack') await removeClientSecret(table, id, actor);
  }
  return outcomes;
}

/** Like `applyConfiguration`, and also gives each entry as it was and is. */
export async function applyEntries(
  table: Table,
  configuration: Configuration,
  options: ApplyOptions,
): Promise<ApplyResult & { outcomes: readonly EntryOutcome[] }> {
  const { owner, dryRun, prune } = options;
  if (!dryRun) await (prune ? reindex : ensureIndexed)(table);
  const previous = new Map(entriesOf(options.previous).map((entry) => [nameOfEntry(entry), entry.declared]));
  const wanted = entriesOf(configuration).map((entry) => ({ ...entry, previous: previous.get(nameOfEntry(entry)) }));
  const stored = await readEntries(table, wanted);

  // Fetching and these checks come before the first write, so that their failure leaves nothing half applied.
  const warnings: string[] = [];
  const sources = wanted.flatMap((entry, index) => metadataToFetch(entry, stored[index], owner));
  const idps = await resolveIdps(sources, options, (warning) => warnings.push(warning));
  const writes = wanted.map((entry) => ({
    ...entry,
    decide: (current: State) => nextState(entry, current, idps.get(entry.id), options),
  }));
  const expected = predict(writes, stored);
  for (const outcome of expected) checkSize(outcome, outcome.after);
  const customers = wantedCustomers(wanted, stored, options);
  const reader = new Transaction(table);
  await inParallel(expected, CHECKS_AT_ONCE, (outcome) => checkCustomerRules(table, reader, outcome, customers));
  const pruning = prune && owner !== 'api' ? await planPrune(table, owner, expected, previous) : undefined;
  const removals = pruning?.changes ?? [];

  if (!dryRun && configuration.auditDays) await setAuditDays(table, configuration.auditDays, actorOf(options));
  const outcomes = dryRun
    ? [...expected, ...predict(removals, await readEntries(table, removals))]
    : await commit(table, writes, removals, customers, options);

  // An entry that pruning left in place is not reported.
  const reported = outcomes.filter(({ after }, index) => index < wanted.length || !after?.value);
  const { warnings: consequences, lost } = await changeWarnings(table, reported);
  consequences.push(...(await sharedAccountWarnings(table, outcomes, customers)));
  if (owner === 'stack') warnings.push(...wanted.flatMap((entry, index) => pinWarnings(entry, outcomes[index]?.after)));
  if (!dryRun) warnings.push(...(await indexChangedExternalIds(table, outcomes, owner)));
  return {
    outcomes,
    entries: reported.flatMap((outcome) => summary(outcome, lost, customers)),
    warnings: [...warnings, ...(pruning?.warnings ?? []), ...consequences],
  };
}

/** Stores a checked configuration. Nothing is written unless every metadata URL could be resolved. */
export async function applyConfiguration(
  table: Table,
  configuration: Configuration,
  options: ApplyOptions,
): Promise<ApplyResult> {
  const { entries, warnings } = await applyEntries(table, configuration, options);
  return { entries, warnings };
}
