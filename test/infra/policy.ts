/** What IAM would be asked for an API call: one request for each action inside it. */
export function requestsOf({ operation, input }, arnOf) {
  const dynamodb = (action, table, key) => ({
    action: `dynamodb:${action}`,
    resource: arnOf(table),
    leadingKey: key?.S,
  });
  if (operation.endsWith('SecretValue')) return [{ action: `secretsmanager:${operation}`, resource: input.SecretId }];
  if (operation === 'PutEvents')
    return input.Entries.map((entry) => ({ action: 'events:PutEvents', resource: arnOf(entry.EventBusName) }));
  if (operation === 'BatchGetItem') {
    return Object.entries(input.RequestItems).flatMap(([table, { Keys }]) =>
      Keys.map(({ pk }) => dynamodb(operation, table, pk)),
    );
  }
  const actions = input.TransactItems?.map((item) => Object.entries(item)[0]).map(([name, body]) => [
    `${name}Item`,
    body,
  ]) ?? [[operation, input]];
  return actions.map(([action, body]) =>
    dynamodb(action, body.TableName, (body.Item ?? body.Key)?.pk ?? body.ExpressionAttributeValues?.[':pk']),
  );
}

/** Understands only what the construct writes, and throws on any other condition. */
export function allows({ Effect, Action, Resource, Condition }, { action, resource, leadingKey }) {
  if (Effect !== 'Allow' || ![Action].flat().includes(action) || ![Resource].flat().includes(resource)) return false;
  if (!Condition) return true;
  const {
    'ForAllValues:StringLike': { 'dynamodb:LeadingKeys': patterns, ...otherKeys },
    ...otherOperators
  } = Condition;
  if (Object.keys({ ...otherKeys, ...otherOperators }).length > 0)
    throw new Error(`Unknown condition ${JSON.stringify(Condition)}`);
  return patterns.some((pattern) => pattern.endsWith('*') && leadingKey?.startsWith(pattern.slice(0, -1)));
}
