import { readdirSync } from 'node:fs';
import { basename, join } from 'node:path';
import { BrokerError } from '../base/errors.ts';
import { unreadable } from '../base/files.ts';

/** The files of a Salesforce org that were found in a folder. */
export interface OrgFiles {
  readonly settings: readonly string[];
  readonly profiles?: string;
  readonly roles?: string;
  readonly permissionSets?: string;
  readonly groupComponents?: string;
  /** Profiles, roles and permission sets as retrieved metadata, which has no IDs and so is of no use. */
  readonly unread: readonly string[];
}

/** The ending of single sign-on settings, in metadata format and in source format. */
export const SETTINGS_ENDING = /\.samlssoconfig(-meta\.xml)?$/i;

/** Hidden files and folders are left out, since Salesforce's command and macOS keep copies in them. */
function filesBelow(folder: string): string[] {
  try {
    return readdirSync(folder, { withFileTypes: true })
      .filter(({ name }) => !name.startsWith('.') && name !== 'node_modules')
      .flatMap((child) => (child.isDirectory() ? filesBelow(join(folder, child.name)) : join(folder, child.name)));
  } catch (error) {
    if (error instanceof BrokerError) throw error;
    if ((error as NodeJS.ErrnoException).code !== 'ENOTDIR') throw unreadable(folder, error);
    throw new BrokerError(`${folder} is a file. Name the folder that has it, and unpack it first if it is an archive.`);
  }
}

export function findOrgFiles(folder: string): OrgFiles {
  const files = filesBelow(folder).sort();
  const named = (name: string): string | undefined => {
    const [file, other] = files.filter((path) => basename(path).toLowerCase() === name.toLowerCase());
    if (other) throw new BrokerError(`${file} and ${other} are both ${name}. Remove one.`);
    return file;
  };
  const settings = files.filter((path) => SETTINGS_ENDING.test(path));
  if (settings.length === 0)
    throw new BrokerError(
      `${folder} has no single sign-on settings, which are files like NAME.samlssoconfig or NAME.samlssoconfig-meta.xml. ` +
        'Retrieve them with: sf project retrieve start --metadata SamlSsoConfig',
    );
  return {
    settings,
    profiles: named('Profile.csv'),
    roles: named('UserRole.csv'),
    permissionSets: named('PermissionSet.csv'),
    groupComponents: named('PermissionSetGroupComponent.csv'),
    unread: files.filter((path) => /\.(profile|role|permissionset|permissionsetgroup)(-meta\.xml)?$/i.test(path)),
  };
}
