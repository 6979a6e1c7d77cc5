import type { SecretsManagerClient } from '@aws-sdk/client-secrets-manager';

/**
 * What tracing needs of a client. Every service's client has these members, with other types for its input and output,
 * so Secrets Manager's type stands for them all.
 */
export interface SdkClient {
  readonly config: { readonly serviceId: string };
  readonly middlewareStack: Pick<SecretsManagerClient['middlewareStack'], 'add'>;
}

/** The tracer is loaded only with the `tracing` prop, so that it adds nothing to other cold starts. */
const tracing = process.env.TRACING ? await import('./tracing.ts') : undefined;

/** Makes an SDK client report its calls to X-Ray, if tracing is on. */
export function traced<Client>(client: Client): Client {
  tracing?.traceCalls(client as SdkClient);
  return client;
}

/**
 * A time limit for an SDK client. The SDK sets none of its own, so a socket that died while the function was frozen
 * would use up the whole invocation. With this limit, the SDK's three tries end within ten seconds.
 */
export const TIME_LIMITED = { requestHandler: { requestTimeout: 3000, throwOnRequestTimeout: true } };
