import type { LoginRecord } from '../store/logins/logins.ts';

/** The check that a login failed, or `logout` for a logout message. A protocol's cause starts with that name. */
export function failedCheckOf({ error, cause = '' }: LoginRecord): string | undefined {
  return error?.code === null ? /^(\w+)(?: \w+)?: /.exec(cause)?.[1] : undefined;
}
