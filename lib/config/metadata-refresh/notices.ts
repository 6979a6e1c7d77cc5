import type { Notice } from '../../store/config/metadata-refresh.ts';
import { type Finding, isExpiring } from './refresh.ts';

/** The detail of an event about one connection. */
export type ConnectionAlert = {
  readonly org: string;
  readonly customer?: string;
  readonly type: 'connection';
  readonly id: string;
} & (
  | { readonly action: 'refresh_failed'; readonly error: string | undefined; readonly since: string }
  | { readonly action: 'certificate_expiring' | 'secret_expiring'; readonly notAfter: string }
);

/** Reminders come a little under a day apart, so that an hourly run does not slip by an hour each day. */
const REMIND_AFTER_MS = 23.5 * 3_600_000;

/** Decides a connection's alerts. A problem is reported when it is found, and then once a day while it lasts. */
export function nextNotice(
  found: Finding,
  earlier: Notice | undefined,
  now: Date,
): { notice: Notice; alerts: ConnectionAlert[] } {
  const { connection, org, customer, status, error, notAfter } = found;
  const time = now.toISOString();
  const about = { org, customer, type: 'connection', id: connection } as const;
  const alerts: ConnectionAlert[] = [];
  const tell = (last: string | undefined, alert: ConnectionAlert): string => {
    if (last && now.getTime() - Date.parse(last) < REMIND_AFTER_MS) return last;
    alerts.push(alert);
    return time;
  };

  let notice: Notice = { connection };
  if (status === 'failed') {
    const since = earlier?.failing?.since ?? time;
    const toldAt = tell(earlier?.failing?.toldAt, { ...about, action: 'refresh_failed', error, since });
    notice = { ...notice, failing: { since, toldAt, repeated: earlier?.failing !== undefined } };
  }
  if (isExpiring(found, now)) {
    const last = earlier?.expiring?.notAfter === notAfter ? earlier.expiring.toldAt : undefined;
    const action = found.ofSecret ? 'secret_expiring' : 'certificate_expiring';
    const toldAt = tell(last, { ...about, action, notAfter });
    notice = { ...notice, expiring: { notAfter, toldAt } };
  }
  return { notice, alerts };
}
