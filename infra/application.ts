import { CfnOutput, CustomResource, Duration, Token } from 'aws-cdk-lib';
import { ArnPrincipal, PolicyStatement } from 'aws-cdk-lib/aws-iam';
import { type ISecret, Secret } from 'aws-cdk-lib/aws-secretsmanager';
import { Construct } from 'constructs';
import { RESOURCE_TYPES } from '../lib/aws/contract.ts';
import { BrokerError, messageOf } from '../lib/base/errors.ts';
import { checkName, checkScopes, MAX_NAME_LENGTH } from '../lib/config/credentials.ts';
import { formatPath, type Path, Report } from '../lib/config/file/problems.ts';
import { type ConfigurationEntries, clientSchema } from '../lib/config/file/schema.ts';
import { GENERATED_LENGTH, type KeyScope } from '../lib/store/config/credentials.ts';
import { forTemplate } from './configuration.ts';
import { type JitBroker, type Setup, setupOf } from './jit-broker.ts';
import { acknowledge } from './nag.ts';
import { isWhole, unknownKeys } from './props.ts';

/**
 * The constructs that an application's stack uses. The broker's Setup function does their work, so that stack needs no
 * access to the table.
 */

interface SecretProps {
  readonly broker: JitBroker;
  /**
   * Raise it to replace the secret.
   * @default 1
   */
  readonly secretVersion?: number;
}

/** Beside these, it takes the keys of a client in the configuration. Their URLs may be tokens. */
export interface BrokerClientProps extends SecretProps, Omit<ConfigurationEntries['client'], 'id'> {
  readonly clientId: string;
  /**
   * Gives the client a secret. Leave it out for a single-page or native application.
   * @default false
   */
  readonly generateSecret?: boolean;
}

export interface BrokerApiKeyProps extends SecretProps {
  /**
   * The parts of the management API that the key reaches.
   * @default - all of it
   */
  readonly scopes?: readonly KeyScope[];
  /** @default false */
  readonly readOnly?: boolean;
  /**
   * The key's name in events and the audit trail.
   * @default - the construct's path
   */
  readonly name?: string;
}

function failureOf(check: () => void): string | false {
  try {
    check();
    return false;
  } catch (error) {
    return messageOf(error);
  }
}

/** Reports every mistake at once, and gives the broker's Setup function. */
function checkProps(scope: Construct, { broker, secretVersion = 1 }: SecretProps, more: (string | false)[]): Setup {
  const setup = setupOf(broker);
  const problems = [
    !setup && 'broker must be a JitBroker.',
    !isWhole(secretVersion) && 'secretVersion must be a whole number of 1 or more.',
    ...more,
  ].filter(Boolean);
  if (setup && problems.length === 0) return setup;
  throw new BrokerError(`${scope.node.path} cannot use its props:\n  ${problems.join('\n  ')}`);
}

/** Each version is a secret of its own, so that the former one is still there if the deploy rolls back. */
function newSecret(scope: Construct, setup: Setup, description: string, version = 1): Secret {
  const generateSecretString = { passwordLength: GENERATED_LENGTH, excludePunctuation: true };
  const secret = new Secret(scope, `Secret${version}`, { description, generateSecretString });
  // The permission is in the secret's own policy, because the broker's stack cannot refer to one that depends on it.
  const principals = [new ArnPrincipal(setup.roleArn)];
  secret.addToResourcePolicy(
    new PolicyStatement({ principals, actions: ['secretsmanager:GetSecretValue'], resources: ['*'] }),
  );
  acknowledge(secret, 'AwsSolutions-SMG4', 'A deploy with a higher secretVersion replaces it.');
  return secret;
}

function addResource(scope: Construct, setup: Setup, type: string, properties: object, secret?: Secret): void {
  const resource = new CustomResource(scope, 'Resource', {
    resourceType: type,
    serviceToken: setup.functionArn,
    serviceTimeout: Duration.minutes(10),
    properties: { ...properties, SecretArn: secret?.secretArn },
  });
  // The broker's connections must be stored first, and the secret's policy must be in place.
  resource.node.addDependency(setup.applied, ...(secret ? [secret] : []));
  new CfnOutput(scope, 'Warnings', {
    description: 'What the last deploy left alone or warns of',
    value: resource.getAttString('Warnings'),
  });
}

function isTextToken(value: unknown, path: Path): boolean {
  const found = path.reduce((inner, key) => (inner as Record<PropertyKey, unknown> | undefined)?.[key], value);
  return typeof found === 'string' && Token.isUnresolved(found) && !Token.isUnresolved([found]);
}

/** A value that is known only at deploy is checked then, by the Setup function. */
function clientProblems(clientId: string, keys: object): string[] {
  const entry = { ...keys, id: clientId };
  const report = new Report();
  report.parse(clientSchema, entry);
  return report.problems
    .filter(({ path }) => !isTextToken(entry, path))
    .map(({ path, message }) => `${path[0] === 'id' ? 'clientId' : formatPath(path)}: ${message}.`);
}

/** An application's OpenID Connect client at a broker, in the broker's stack or in another. */
export class BrokerClient extends Construct {
  readonly clientId: string;
  readonly #secret: ISecret | undefined;

  constructor(scope: Construct, id: string, props: BrokerClientProps) {
    super(scope, id);
    const { broker, clientId, generateSecret = false, secretVersion, ...keys } = props;
    const setup = checkProps(this, props, [
      'id' in keys && 'id is not a prop. Use clientId.',
      typeof generateSecret !== 'boolean' && 'generateSecret must be true or false.',
      secretVersion !== undefined && !generateSecret && 'secretVersion needs generateSecret.',
      /^http:/i.test(keys.backchannelLogoutUri ?? '') && 'backchannelLogoutUri must be HTTPS.',
      ...clientProblems(clientId, keys),
    ]);
    const secret = generateSecret
      ? newSecret(this, setup, `The secret of the client ${clientId}`, secretVersion)
      : undefined;
    addResource(this, setup, RESOURCE_TYPES.client, { ClientId: clientId, Keys: forTemplate(keys) }, secret);
    this.clientId = clientId;
    this.#secret = secret;
  }

  /** Holds the bare client secret. It needs `generateSecret`. */
  get secret(): ISecret {
    if (!this.#secret) throw new BrokerError(`${this.node.path} has no secret. Set generateSecret: true.`);
    return this.#secret;
  }
}

/** A key for a broker's management API, in the broker's stack or in another. */
export class BrokerApiKey extends Construct {
  /** Holds the bare key. */
  readonly secret: ISecret;

  constructor(scope: Construct, id: string, props: BrokerApiKeyProps) {
    super(scope, id);
    const { scopes, readOnly = false, name = this.node.path.slice(-MAX_NAME_LENGTH) } = props;
    const setup = checkProps(this, props, [
      ...unknownKeys('', props, ['broker', 'scopes', 'readOnly', 'name', 'secretVersion']),
      typeof readOnly !== 'boolean' && 'readOnly must be true or false.',
      failureOf(() => checkName(name)),
      scopes !== undefined && failureOf(() => checkScopes(scopes)),
    ]);
    const secret = newSecret(this, setup, "A key for jit-broker's management API", props.secretVersion);
    addResource(this, setup, RESOURCE_TYPES.apiKey, { Terms: forTemplate({ name, readOnly, scopes }) }, secret);
    this.secret = secret;
  }
}
