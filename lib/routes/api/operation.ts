import * as z from 'zod';
import { BrokerError, messageOf } from '../../base/errors.ts';
import { decodeText } from '../../base/text.ts';
import { parsed } from '../../config/file/problems.ts';
import type { BrokerConfiguration } from '../../config/manage.ts';
import type { Reply } from '../../http/replies.ts';
import type { HttpRequest } from '../../http/request.ts';
import type { Actor } from '../../model/entries.ts';
import type { Broker } from '../../runtime/broker.ts';

export { parsed };

/** One request whose key has been accepted. */
export interface Call {
  readonly request: HttpRequest;
  readonly broker: Broker;
  readonly actor: Actor;
  readonly configuration: BrokerConfiguration;
  /** A parameter of the path, decoded. */
  readonly at: (name: string) => string;
}

/** A route of the API, with all that its OpenAPI document says of it. */
export interface Operation {
  readonly id: string;
  readonly method: 'GET' | 'POST' | 'PUT' | 'PATCH' | 'DELETE';
  /** The path below `/api/v1`. */
  readonly path: string;
  readonly summary: string;
  readonly query?: z.ZodObject;
  readonly headers?: readonly string[];
  readonly body?: z.ZodType;
  /** Status → its body, if it has one. */
  readonly answers: Readonly<Record<number, z.ZodType | undefined>>;
  readonly handle: (call: Call) => Promise<Reply>;
}

export const pageOf = (item: z.ZodType): z.ZodType =>
  z.object({
    items: z.array(item),
    next: z.string().nullable().describe('The cursor of the next page, if there is one.'),
  });

export const limitOf = (most: number) => {
  const message = `must be a whole number from 1 to ${most}`;
  return z.coerce.number(message).int(message).min(1, message).max(most, message).optional();
};

/** Parses the body as JSON. An empty body gives `fallback`. */
export function jsonIn({ request }: Call, fallback?: object): unknown {
  const bytes = request.body();
  try {
    return bytes.length === 0 && fallback ? fallback : JSON.parse(decodeText(bytes));
  } catch (error) {
    // Only the position is taken from the parser's message, which quotes the body.
    const message = `must be JSON in UTF-8${/ at position \d+/.exec(messageOf(error))?.[0].replace(' at', ': see') ?? ''}`;
    throw new BrokerError(`The body ${message}.`, { problems: [{ field: '', message }] });
  }
}

export const queryIn = <S extends z.ZodObject>({ request }: Call, schema: S): z.output<S> =>
  parsed(schema, Object.fromEntries(request.query));
