import type { AttributeValue } from '@aws-sdk/client-dynamodb';
import { unmarshall } from '@aws-sdk/util-dynamodb';
import { checkFormat, type Item } from './items.ts';

type Image = Readonly<Record<string, { readonly S?: string; readonly BOOL?: boolean } | undefined>>;

/** One record of the table's stream. */
export interface StreamChange {
  readonly Keys?: Image;
  readonly OldImage?: Image;
  readonly NewImage?: Image;
}

/** DynamoDB Local's stream gives an empty map no type, which `unmarshall` refuses. */
function typed(value: AttributeValue): AttributeValue {
  if (value.L) return { L: value.L.map(typed) };
  return value.M || Object.keys(value).length === 0 ? { M: typedEntries(value.M ?? {}) } : value;
}

const typedEntries = (map: object): Record<string, AttributeValue> =>
  Object.fromEntries(Object.entries(map).map(([name, value]) => [name, typed(value)]));

/** An old or new image from the table's stream. */
export function itemInImage(image: object | undefined): Item | undefined {
  return image && checkFormat(unmarshall(typedEntries(image)));
}
