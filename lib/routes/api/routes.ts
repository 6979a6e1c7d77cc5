import { apiKeyOf } from '../../config/credentials.ts';
import { configurationOf } from '../../config/manage.ts';
import { json, type Reply } from '../../http/replies.ts';
import { type HttpRequest, MAX_BODY_BYTES } from '../../http/request.ts';
import type { Actor } from '../../model/entries.ts';
import type { Broker } from '../../runtime/broker.ts';
import type { Route } from '../common/handler.ts';
import { auditOperation } from './audit.ts';
import { credentialOperations, idpSecretOperation } from './credentials.ts';
import { customerOperations } from './customers.ts';
import { entryOperations } from './entries.ts';
import { withListWarnings } from './list-warnings.ts';
import { loginOperations } from './logins.ts';
import { openApiDocument } from './openapi.ts';
import type { Call, Operation } from './operation.ts';
import { problem, problemOf } from './problems.ts';
import { recordOperations } from './records.ts';
import { refuseReassigning, requireScope } from './scopes.ts';

const ROOT = '/api/v1';
const OPERATIONS = [
  ...customerOperations,
  ...entryOperations,
  ...credentialOperations,
  idpSecretOperation,
  ...recordOperations,
  ...loginOperations,
  auditOperation,
].map(withListWarnings);

export interface ApiOptions {
  /** Lets metadata come from this machine. Only `dev` sets it. */
  readonly allowLoopbackHttp: boolean;
  /** Called after a write, so that a broker in the same process can drop its cache. */
  readonly afterWrite?: () => void;
}

/**
 * Gives the path's parameters if the path is this operation's. A reference may span segments, because API Gateway
 * decodes `%2F` to a slash, as in the account number 2024/17.
 */
function match(operation: Operation, path: string): Record<string, string> | undefined {
  const pattern = operation.path.replace(
    /\{(\w+)\}/g,
    (_, name) => `(?<${name}>${name === 'reference' ? '.+' : '[^/]+'})`,
  );
  const found = new RegExp(`^${pattern}$`).exec(`/${path}`);
  return found ? { ...found.groups } : undefined;
}

/** The operations at a path. The longest pattern wins, so `users/ada/freeze` is not the user "ada/freeze". */
function operationsAt(path: string): Operation[] {
  const depth = (operation: Operation): number => operation.path.split('/').length;
  const matching = OPERATIONS.filter((operation) => match(operation, path));
  const deepest = Math.max(...matching.map(depth));
  return matching.filter((operation) => depth(operation) === deepest);
}

async function answer(request: HttpRequest, broker: Broker, options: ApiOptions): Promise<Reply> {
  const path = request.pathParameters.proxy?.replace(/\/$/, '') ?? '';
  const method = request.method === 'HEAD' ? 'GET' : request.method;
  if (method === 'GET' && path === 'openapi.json') return json(200, openApiDocument(broker.baseUrl + ROOT, OPERATIONS));

  const secret = /^Bearer +(\S+)$/i.exec(request.headers.authorization ?? '')?.[1] ?? '';
  const key = await apiKeyOf(broker.table, secret, broker.now());
  if (!key) {
    const detail = 'Send "Authorization: Bearer KEY", with a key from "jit-broker api-key create".';
    return problem('unauthorized', detail, [], { 'www-authenticate': 'Bearer realm="jit-broker"' });
  }

  const here = operationsAt(path);
  const operation = here.find((candidate) => candidate.method === method);
  if (here.length === 0) return problem('not_found', `The API has no such path. ${ROOT}/openapi.json lists them.`);
  const allow = here.map((candidate) => candidate.method).join(', ');
  if (!operation) return problem('method_not_allowed', `This path takes ${allow}.`, [], { allow });
  if (key.readOnly && method !== 'GET') return problem('read_only', 'The key is read-only.');
  if (request.tooLarge) {
    const message = `is over ${MAX_BODY_BYTES} bytes. Large metadata can be given as a URL, in idp.metadata`;
    return problem('too_large', `The body ${message}.`, [{ field: '', message }]);
  }

  const actor: Actor = { type: 'api-key', id: key.id, name: key.name };
  const configuration = configurationOf(broker.table, {
    actor,
    allowLoopbackHttp: options.allowLoopbackHttp,
    beforeReassigning: key.scopes && refuseReassigning,
  });
  const parameters = match(operation, path);
  const call: Call = { request, broker, actor, configuration, at: (name) => parameters?.[name] ?? '' };
  if (key.scopes) await requireScope(key.scopes, operation, call);
  try {
    return await operation.handle(call);
  } finally {
    if (method !== 'GET') options.afterWrite?.();
  }
}

/** The API is one route, so that an unknown path or method also gets a problem document, and only with a valid key. */
export function apiRoute(options: ApiOptions): Route {
  return {
    method: 'ANY',
    path: `${ROOT}/{proxy+}`,
    handle: (request, broker) => answer(request, broker, options).catch((error) => problemOf(error, broker)),
  };
}
