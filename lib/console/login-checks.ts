import { PROTOCOLS, protocolOf } from '../config/protocols.ts';
import { failedCheckOf } from '../login/failed-check.ts';
import type { Connection } from '../model/settings.ts';
import type { LoginRecord } from '../store/logins/logins.ts';

export interface CheckResult {
  readonly name: string;
  readonly result: 'passed' | 'failed' | 'not reached';
}

/**
 * How each check of a login ended. The history keeps only the one that failed, and checks run in order. It gives none
 * for a refusal that the checks did not decide, such as a logout or a disabled connection.
 */
export function checksOf(login: LoginRecord, connection: Connection | undefined): CheckResult[] {
  const check = failedCheckOf(login) ?? '';
  const protocol = Object.values(PROTOCOLS).find(({ checks }) => checks.includes(check));
  const names = (protocol ?? (connection && protocolOf(connection.idp)))?.checks ?? [];
  const failed = names.indexOf(check);
  // Only the errors of provisioning have a number, and provisioning follows the last check.
  if (failed < 0 && login.error?.code === null) return [];
  return names.map((name, index) => ({
    name,
    result: failed < 0 || index < failed ? 'passed' : index === failed ? 'failed' : 'not reached',
  }));
}
