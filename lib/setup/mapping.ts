import { isMappable } from '../config/setup-progress.ts';
import { NAME_ID } from '../provisioning/claims/attributes.ts';
import { standardClaims } from '../provisioning/claims/claim-names.ts';
import { changeEdit, type Setup, SetupProblem } from './session.ts';

/** The fields that an admin may map. They describe a person and grant nothing, and the email is fenced. */
const MAPPABLE = {
  Email: 'Email',
  FirstName: 'First name',
  LastName: 'Last name',
  Title: 'Job title',
  Department: 'Department',
  Phone: 'Phone',
};

type Name = keyof typeof MAPPABLE;

const USUAL = { Email: 'email', FirstName: 'firstName', LastName: 'lastName' } as const;

export interface MappableField {
  readonly name: string;
  readonly label: string;
  /** The attribute that the admin has chosen. */
  readonly chosen?: string;
  /** An attribute with a usual name for this field: `found` if the connection reads it anyway, else `suggested`. */
  readonly found?: string;
  readonly suggested?: string;
}

/** The record fields that one choice sets. What the operator has mapped stays theirs. */
function pathsOf(setup: Setup, name: Name): string[] {
  const { provisioning, commonClaims } = setup.live;
  const isOpen = (path: string): boolean => isMappable(setup, path);
  if (provisioning === 'none' || !isOpen(`User.${name}`)) return [];
  return [
    `User.${name}`,
    ...(provisioning === 'user' ? [] : [`Contact.${name}`]),
    ...(name === 'Email' && !commonClaims ? ['User.Username'] : []),
  ].filter(isOpen);
}

/** The names of the attributes that the latest test sign-in brought. */
export function attributeNames({ testSignIn }: Setup): string[] {
  const attributes = testSignIn?.result?.attributes;
  // A stored name is trimmed, so one with spaces around it would never match.
  return attributes
    ? [
        NAME_ID,
        ...Object.keys(attributes)
          .filter((name) => name === name.trim())
          .sort(),
      ]
    : [];
}

export function mappableFields(setup: Setup): MappableField[] {
  const { candidate, testSignIn } = setup;
  const usual = (name: Name): string | undefined => {
    const claim = USUAL[name as keyof typeof USUAL];
    if (!claim) return undefined;
    return attributeNames(setup).find((attribute) => standardClaims({ [attribute]: ['any'] })[claim].length > 0);
  };
  return (Object.keys(MAPPABLE) as Name[])
    .filter((name) => pathsOf(setup, name).length > 0)
    .map((name) => ({
      name,
      label: MAPPABLE[name],
      chosen: candidate.attributes[`User.${name}`],
      found: candidate.commonClaims ? usual(name) : undefined,
      suggested: candidate.commonClaims || testSignIn?.result?.passed ? undefined : usual(name),
    }));
}

/** Stores the admin's `choices`, field → attribute, in the pending edit. An empty one leaves the field unmapped. */
export async function mapFields(setup: Setup, choices: ReadonlyMap<string, string>): Promise<void> {
  const fields = new Map(mappableFields(setup).map((field) => [field.name, field]));
  for (const [name, attribute] of choices) {
    if (!fields.has(name)) throw new SetupProblem('Only the fields on this page can be mapped.');
    if (attribute && attribute !== fields.get(name)?.chosen && !attributeNames(setup).includes(attribute))
      throw new SetupProblem('Pick one of the attributes that the latest test brought.', name);
  }
  await changeEdit(setup, (edit) => {
    const attributes = new Map(Object.entries(edit.attributes));
    for (const [name, attribute] of choices) {
      for (const path of pathsOf(setup, name as Name)) {
        if (attribute !== (setup.live.attributes[path] ?? '')) attributes.set(path, attribute);
        else attributes.delete(path);
      }
    }
    return { attributes: Object.fromEntries(attributes) };
  });
}
