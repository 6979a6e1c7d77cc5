import type { z } from 'zod';
import { matchForm, quote } from '../../base/text.ts';
import { RECORD_KINDS } from '../../model/records.ts';
import type { ExternalIds, Org } from '../../model/settings.ts';
import { findPermissionSet, notAPermissionSet } from '../../provisioning/permission-sets.ts';
import { type Field, findField } from '../../provisioning/records/fields.ts';
import { canonicalId, canonicalPermissionSetId } from '../../provisioning/records/ids.ts';
import { InvalidValue, parseValue } from '../../provisioning/records/values.ts';
import type { Report } from '../file/problems.ts';
import type { orgSchema } from '../file/schema.ts';

/** Checks a configured field value by the rules that it will meet at a login, so that it fails now and not then. */
export function checkValue(org: Org, field: Field | undefined, text: string, report: Report): void {
  try {
    if (field) parseValue(org, field, text);
  } catch (error) {
    if (!(error instanceof InvalidValue)) throw error;
    report.add(error.message);
  }
}

/** Gives each external ID the spelling that it has among the custom fields. */
function checkExternalIds({ customFields, externalIds }: z.output<typeof orgSchema>, report: Report): ExternalIds {
  const checked = RECORD_KINDS.filter((kind) => externalIds?.[kind]).map((kind) => {
    const names = (externalIds?.[kind] ?? []).flatMap(
      (name, index) =>
        findField({ customFields }, kind, name)?.name ??
        report.at(kind, index).add(`"${name}" must also be in customFields.${kind}`) ??
        [],
    );
    if (new Set(names).size < names.length) report.at(kind).add('lists a field twice');
    return [kind, names];
  });
  return Object.fromEntries(checked);
}

function checkIncludedSets(org: Org, report: Report): void {
  for (const [place, { includes = [] }] of (org.permissionSets ?? []).entries()) {
    for (const [index, name] of includes.entries()) {
      const set = findPermissionSet(org, name);
      const problem = set ? set.includes?.length && `${quote(name)} includes sets itself` : notAPermissionSet(name);
      if (problem) report.at(place, 'includes', index).add(problem);
    }
  }
}

export function checkOrg(input: z.output<typeof orgSchema>, report: Report): Org {
  const org: Org = {
    ...input,
    profiles: input.profiles.map((profile) => ({ ...profile, id: canonicalId(profile.id) })),
    roles: input.roles.map((role) => ({ ...role, id: canonicalId(role.id) })),
    permissionSets: input.permissionSets?.map((set) => ({ ...set, id: canonicalPermissionSetId(set.id) })),
    externalIds: input.externalIds && checkExternalIds(input, report.at('externalIds')),
  };
  for (const list of ['profiles', 'roles', 'permissionSets'] as const) {
    const entries = org[list] ?? [];
    report.at(list).unique(
      entries.map((entry) => entry.id),
      'id',
    );
    report.at(list).unique(
      entries.map((entry) => matchForm(entry.name)),
      'name',
    );
  }
  checkIncludedSets(org, report.at('permissionSets'));
  for (const kind of RECORD_KINDS) {
    const names = (org.customFields[kind] ?? []).map((name) => name.toLowerCase());
    if (new Set(names).size < names.length) report.at('customFields', kind).add('lists a field twice');
  }
  for (const [name, text] of Object.entries(org.defaults)) {
    checkValue(org, findField(org, 'User', name), text, report.at('defaults', name));
  }
  return org;
}
