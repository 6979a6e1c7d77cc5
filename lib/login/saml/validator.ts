import type { RefusalReason } from '../../base/errors.ts';
import type { Attributes, VerifiedAssertion } from '../../model/assertion.ts';
import type { Connection, Org } from '../../model/settings.ts';
import { ProvisioningError } from '../../provisioning/errors.ts';
import type { Outcome } from '../../provisioning/outcome.ts';
import { provision, type Trace } from '../../provisioning/provision.ts';
import { CHECKS, type CheckName, describeFinding, type Finding, SamlRefusal } from '../../saml/findings.ts';
import { openResponse, type SignedMessage } from '../../saml/response/open-response.ts';
import {
  answeredRequest,
  checkMessage,
  checkState,
  type Expectations,
  type Findings,
  type StoredState,
} from '../../saml/response/profile.ts';
import type { DecryptionKeys } from '../../saml/security/decryption.ts';
import { loginIdOf, readLogin } from '../../store/logins/logins.ts';
import { readRequest } from '../../store/logins/requests.ts';
import { openChangeSet } from '../../store/records/directory.ts';
import type { Table } from '../../store/table/table.ts';
import { atomically, Transaction } from '../../store/table/transaction.ts';
import { moveSource } from '../move.ts';
import { pushedGroupsReader } from '../pushed-groups.ts';
import { inactiveUser } from '../refusals.ts';

export interface ValidatorInput extends Expectations {
  readonly readResponse: () => Uint8Array;
  readonly keys: DecryptionKeys;
  readonly requestId?: string;
  readonly database?: {
    readonly table: Table;
    readonly org: Org;
    readonly handlers: Readonly<Record<string, unknown>>;
  };
}

export interface CheckResult extends Finding {
  readonly name: CheckName;
  readonly status: 'passed' | 'failed' | 'skipped';
  readonly detail: string;
}

/** What provisioning would do. A new record's ID is only an example. */
export type Plan = Partial<Omit<Outcome, 'active'>> & { readonly error?: RefusalReason; readonly cause?: string };

export interface Validation {
  /** Whether the SAML checks passed. The plan may still hold an error. */
  readonly ok: boolean;
  readonly checks: readonly CheckResult[];
  readonly nameId: string | null;
  readonly attributes: Attributes;
  readonly plan?: Plan;
}

export function openingFindings({ signed, encrypted }: SignedMessage): Findings {
  return {
    structure: { ok: true, summary: 'It is a well-formed SAML 2.0 response.' },
    algorithms: { ok: true, summary: 'Its algorithms are allowed.' },
    decryption: { ok: true, summary: encrypted ? 'The assertion decrypts.' : 'The assertion is not encrypted.' },
    signature: { ok: true, summary: `A configured certificate verifies the ${signed}.` },
  };
}

/** The checks up to the signature stop at a failure. This lists the ones that have certainly passed by then. */
function findingsBefore({ check, finding }: SamlRefusal): Findings {
  const passed = { ok: true, summary: 'Nothing wrong was found before the failure.' };
  return {
    ...(check !== 'structure' && { structure: passed }),
    ...(check === 'signature' && { algorithms: passed }),
    [check]: finding,
  };
}

function results(findings: Findings): Pick<Validation, 'ok' | 'checks'> {
  const checks = (Object.keys(CHECKS) as CheckName[]).map((name): CheckResult => {
    const found = findings[name] ?? { ok: null, summary: 'Another check failed first.' };
    const finding = found.ok ? { ...found, fix: undefined } : found;
    const status = finding.ok === null ? 'skipped' : finding.ok ? 'passed' : 'failed';
    return { name, ...finding, status, detail: describeFinding(finding) };
  });
  return { ok: checks.every((check) => check.ok !== false), checks };
}

async function readState(table: Table, message: SignedMessage, input: ValidatorInput): Promise<StoredState> {
  const { assertion } = message.statement ?? {};
  const transaction = new Transaction(table);
  const earlier = assertion && (await readLogin(transaction, loginIdOf(assertion.issuer, assertion.id)));
  const request = await readRequest(transaction, input.connection.id, answeredRequest(message, input));
  return { replayed: earlier !== undefined, request: request ?? null };
}

async function planFor(
  database: NonNullable<ValidatorInput['database']>,
  connection: Connection,
  assertion: VerifiedAssertion,
  now: Date,
): Promise<Plan> {
  const { table, org, handlers } = database;
  const trace: Trace = {};
  try {
    // The change set is never staged, so nothing is written.
    const { active, ...plan } = await atomically(table, (transaction) =>
      provision(
        openChangeSet(transaction, org.id),
        {
          org,
          connection,
          assertion,
          handlers,
          pushedGroups: pushedGroupsReader(transaction, connection),
          move: moveSource(transaction, connection, now),
        },
        trace,
      ),
    );
    return active ? plan : { ...plan, error: inactiveUser().reason, cause: inactiveUser().message };
  } catch (error) {
    if (!(error instanceof ProvisioningError)) throw error;
    return { error: error.reason, cause: error.message, notes: trace.notes };
  }
}

/** Runs the checks of the ACS without stopping at a failure, and writes nothing. */
export async function validateResponse(input: ValidatorInput): Promise<Validation> {
  const { connection, database, requestId } = input;
  let message: SignedMessage;
  try {
    message = await openResponse(input.readResponse(), connection, input.keys);
  } catch (error) {
    if (!(error instanceof SamlRefusal)) throw error;
    return { ...results(findingsBefore(error)), nameId: null, attributes: {} };
  }
  const assertion = message.statement?.assertion;
  const state = database ? await readState(database.table, message, input) : {};
  return {
    ...results({
      ...openingFindings(message),
      ...checkMessage(message, input),
      ...checkState(message, input, { ...state, requestId }),
    }),
    nameId: assertion?.nameId ?? null,
    attributes: assertion?.attributes ?? {},
    plan: database && assertion && (await planFor(database, connection, assertion, input.now)),
  };
}
