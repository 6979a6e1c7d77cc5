import { Command } from 'commander';
import manifest from '../../package.json' with { type: 'json' };
import { addApply } from './commands/apply.ts';
import { addAudit } from './commands/audit.ts';
import { addBulkCommands } from './commands/bulk.ts';
import { addConfigurationCommands } from './commands/configuration.ts';
import { addConsoleLinkCommands, addCredentialCommands } from './commands/credentials.ts';
import { addCustomerCommands } from './commands/customers.ts';
import { addFromSalesforce } from './commands/from-salesforce.ts';
import { addLocalCommands } from './commands/local.ts';
import { addLogins, addPushes } from './commands/logins.ts';
import { addMetadataCommands } from './commands/metadata.ts';
import { addRecordCommands } from './commands/records.ts';
import { addSmoke } from './commands/smoke.ts';
import { addTokenCommands } from './commands/tokens.ts';
import { addValidate } from './commands/validate.ts';

/** The command line. docs/commands.md is generated from these definitions. */
export function createProgram(): Command {
  const program = new Command('jit-broker')
    .description(manifest.description)
    .version(manifest.version)
    .showHelpAfterError('(add --help for usage)')
    .exitOverride();
  program.commandsGroup('Local only:');
  addLocalCommands(program);

  program.commandsGroup('Setting up:');
  addApply(program);
  addCustomerCommands(program);
  addConfigurationCommands(program);
  addMetadataCommands(program);
  addBulkCommands(program);
  addFromSalesforce(program);
  addSmoke(program);

  program.commandsGroup('Credentials:');
  addCredentialCommands(program);
  addTokenCommands(program);
  addConsoleLinkCommands(program);

  program.commandsGroup('Support:');
  addLogins(program);
  addValidate(program);
  addPushes(program);
  addAudit(program);
  addRecordCommands(program);
  return program;
}
