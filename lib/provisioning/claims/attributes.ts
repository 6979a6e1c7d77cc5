import { quote } from '../../base/text.ts';
import type { VerifiedAssertion } from '../../model/assertion.ts';
import type { RecordKind } from '../../model/records.ts';
import type { ConnectionSettings } from '../../model/settings.ts';
import { ProvisioningError } from '../errors.ts';
import { idpMayName } from '../fences.ts';
import type { LoginFields } from '../handlers/handler.ts';
import { type CustomFields, findField, pathOf, splitFieldPath } from '../records/fields.ts';
import { textsOf, unknownField } from '../records/values.ts';
import { commonClaims, type KnownPerson } from './common-claims.ts';
import { type PushedGroups, profileForGroups } from './groups.ts';

/** In a connection's `attributes`, this name stands for the subject's NameID. */
export const NAME_ID = 'NameID';

type ByPath = Map<string, readonly string[]>;

/** Entra ID puts a claim namespace in front of names. */
export const localName = (name: string): string => name.slice(name.lastIndexOf('/') + 1).trim();

export function groupByRecord(values: Iterable<readonly [string, string | readonly string[]]>): LoginFields {
  const fields: Record<RecordKind, Record<string, string | readonly string[]>> = { User: {}, Contact: {}, Account: {} };
  for (const [path, value] of values) {
    const parts = splitFieldPath(path);
    if (parts) fields[parts.kind][parts.name] = value;
  }
  return fields;
}

function salesforceNames(org: CustomFields, connection: ConnectionSettings, assertion: VerifiedAssertion): ByPath {
  const { attributes, federationId, profileByGroup, groups } = connection;
  const configured = new Set([
    ...Object.values(attributes),
    federationId.attribute,
    profileByGroup?.attribute,
    groups?.attribute,
  ]);
  const byPath: ByPath = new Map();
  for (const [name, values] of Object.entries(assertion.attributes)) {
    if (localName(name).toLowerCase() === 'provisionversion') {
      const version = textsOf(values).find((text) => text !== '1.0');
      if (version)
        throw new ProvisioningError('UNSUPPORTED_VERSION', `ProvisionVersion must be 1.0, not ${quote(version)}.`);
    }
    const parts = splitFieldPath(localName(name));
    if (!parts || (connection.provisioning === 'user' && parts.kind !== 'User')) continue;
    const field = findField(org, parts.kind, parts.name);
    if (!idpMayName(connection, field)) continue;
    // A mapping could read such an attribute while it named no field, and its value need not fit the field.
    if (field?.wasUnknown && configured.has(name)) continue;
    if (field) byPath.set(pathOf(field), [...(byPath.get(pathOf(field)) ?? []), ...values]);
    else if (connection.unknownFields === 'error' && !configured.has(name)) throw unknownField(parts.kind, parts.name);
  }
  return byPath;
}

/** The fields that the IdP names, by Salesforce's names or the connection's `attributes`. */
export function namedFields(org: CustomFields, connection: ConnectionSettings, assertion: VerifiedAssertion): ByPath {
  const byPath = salesforceNames(org, connection, assertion);
  for (const [path, name] of Object.entries(connection.attributes)) {
    const values = assertion.attributes[name] ?? (name === NAME_ID ? textsOf(assertion.nameId) : undefined);
    if (values) byPath.set(path, values);
  }
  return byPath;
}

/** Sorts an assertion's attributes into fields. Values stay unchecked, since each step has its own error for them. */
export function mapAttributes(
  org: CustomFields,
  connection: ConnectionSettings,
  assertion: VerifiedAssertion,
  known: KnownPerson,
  pushed?: PushedGroups,
): LoginFields {
  const byPath = namedFields(org, connection, assertion);
  const usual = connection.commonClaims ? commonClaims(connection, assertion, byPath, known) : {};
  for (const [path, value] of Object.entries(usual)) {
    if (value !== undefined && !byPath.has(path)) byPath.set(path, [value]);
  }
  const profile = profileForGroups(connection, assertion, pushed);
  if (profile) byPath.set('User.ProfileId', [profile]);
  return groupByRecord(byPath);
}
