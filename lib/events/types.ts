import type { ConnectionAlert } from '../config/metadata-refresh/notices.ts';
import type { RecordKind, RecordOf } from '../model/records.ts';
import type { ChangeItem } from '../store/config/changes.ts';
import type { LoginRecord } from '../store/logins/logins.ts';
import type { PushRecord } from '../store/scim/push-history.ts';

export const EVENT_SOURCE = 'jit-broker';

/** Spells out a detail for each of `Actions`, with the `detail-type` that goes with it. */
type Named<Type extends string, Actions extends string, Detail> = Actions extends string
  ? {
      readonly 'detail-type': `${Type}.${Actions}`;
      readonly detail: Detail & { readonly type: Type; readonly action: Actions; readonly customer?: string };
    }
  : never;

type RecordEvent<K extends RecordKind> = Named<
  Lowercase<K>,
  'created' | 'updated' | 'erased',
  {
    readonly org: string;
    readonly id: string;
    readonly version: number;
    readonly changedFields?: readonly string[];
    readonly record?: RecordOf[K];
    readonly recordOmitted?: true;
  }
>;

/** A login's event names the person only by their user's ID, so an erasure need not reach it. */
export type LoginEvent = Named<
  'login',
  'succeeded' | 'refused',
  Pick<LoginRecord, 'id' | 'time' | 'org' | 'connection' | 'client' | 'step'> & {
    readonly userId?: string;
    /** The name of the error that the visitor was shown. */
    readonly error?: string;
  }
>;

type PushEvent = {
  [Action in PushRecord['action']]: {
    readonly 'detail-type': `scim.${PushRecord['type']}.${Action}`;
    readonly detail: Omit<PushRecord, 'userName' | 'cause' | 'keptUntil'> & { readonly customer?: string };
  };
}[PushRecord['action']];

type Change = Omit<ChangeItem['change'], 'type' | 'action'>;
type ChangeEvent =
  | Named<'org', 'created' | 'updated' | 'removed', Change>
  | Named<'client', 'created' | 'updated' | 'removed', Change>
  | Named<'connection', 'created' | 'updated' | 'removed' | 'disabled' | 'enabled', Change>
  | Named<'customer', 'created' | 'updated' | 'suspended' | 'resumed' | 'removed', Change>
  | Named<'api-key', 'created' | 'updated' | 'revoked', Change>
  | Named<'scim-token', 'created' | 'revoked', Change>
  | Named<'setup-link', 'created' | 'updated' | 'revoked', Change>
  | Named<'client-secret', 'created' | 'rotated' | 'revoked', Change>
  | Named<'connection-secret', 'created' | 'rotated', Change>
  | Named<'console-link', 'created' | 'used' | 'revoked', Change>
  | Named<'audit', 'updated', Change>
  | Named<'keys', 'rotated' | 'retired', Change>;

type AlertEvent<Alert = ConnectionAlert> = Alert extends ConnectionAlert
  ? Named<'connection', Alert['action'], Alert>
  : never;

export type AccessEvent =
  | {
      readonly 'detail-type': 'access.user_changed';
      readonly detail: { readonly org: string; readonly id: string; readonly customer?: string };
    }
  | {
      /** It concerns the people of `connection` if it names one, or else of `customer`, or else of the whole org. */
      readonly 'detail-type': 'access.customer_changed';
      readonly detail: { readonly org: string; readonly customer?: string; readonly connection?: string };
    };

/** An event as the broker publishes it. */
export type PublishedEvent =
  | RecordEvent<'User'>
  | RecordEvent<'Contact'>
  | RecordEvent<'Account'>
  | AccessEvent
  | LoginEvent
  | PushEvent
  | ChangeEvent
  | AlertEvent;

/** An event as EventBridge delivers it. `detail-type` tells the kinds apart. */
export type BrokerEvent = PublishedEvent & {
  readonly version: '0';
  readonly id: string;
  readonly source: typeof EVENT_SOURCE;
  readonly account: string;
  readonly time: string;
  readonly region: string;
  readonly resources: readonly string[];
};

/** Names an event by its detail. */
export const eventOf = (detail: { readonly type: string; readonly action: string }, prefix = ''): PublishedEvent =>
  ({ 'detail-type': `${prefix}${detail.type}.${detail.action}`, detail }) as PublishedEvent;
