import type { Actor } from './entries.ts';

export const DEFAULT_AUDIT_DAYS = 365;
export const MAX_AUDIT_DAYS = 3650;

/** One change in the audit trail. It holds IDs and the names of what changed, and never a value or a secret. */
export interface AuditEntry {
  readonly id: string;
  /** ISO instant. */
  readonly time: string;
  readonly actor: Actor;
  /** The target's type and what happened to it, such as `user.frozen`. */
  readonly action: string;
  readonly target: { readonly type: string; readonly id: string };
  readonly org?: string;
  /** The connection that was changed, or that the changed token or link belongs to. */
  readonly connection?: string;
  /** The customer who was changed, or whom that connection belongs to. */
  readonly customer?: string;
  /** The names of the configuration keys or record fields that changed. */
  readonly changedKeys?: readonly string[];
}

/** An entry must pass every filter that is given. */
export interface AuditQuery {
  readonly org?: string;
  /** Changes to this connection, to its tokens and links, and to its users. */
  readonly connection?: string;
  /** Changes to this customer, to all their connections, and to their account and people. */
  readonly customer?: string;
  /** Changes to this user and to their contact. It is an ID or a username. Only the ID finds an erased user. */
  readonly user?: string;
  readonly since?: Date;
  /** The `next` of an earlier page. */
  readonly cursor?: string;
  /** The most entries to give. Default: 50. */
  readonly limit?: number;
}

/** Entries, newest first. */
export interface AuditPage {
  readonly items: AuditEntry[];
  readonly next?: string;
}
