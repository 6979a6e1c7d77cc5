import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { DataFolder } from '../../lib/local/data-folder.ts';
import { joinSharedDatabase } from '../../lib/local/database/shared-database.ts';
import { cli, ROOT } from '../support/cli.ts';
import { missing, RELEASE_01, RELEASE_02, RELEASE_03 } from './recording.ts';
import { jsonFields } from './surface.ts';

const byId = (records) => Object.fromEntries(records.map((record) => [record.Id, record]));

it.each([RELEASE_01, RELEASE_02, RELEASE_03])(
  "the data folder of release $version opens, and every command's JSON keeps its fields",
  { timeout: 300_000 },
  async ({ folder, facts, surface, ring }) => {
    const cwd = folder();
    const database = await joinSharedDatabase(new DataFolder(join(cwd, '.jit-broker')));
    try {
      const users = (await cli(['export', 'users', '--org', 'acme', '--json'], { cwd })).json();
      expect(byId(users)).toEqual(byId(facts.exported.users));
      expect(missing(surface.json, await jsonFields(ROOT, cwd, facts.time, facts.jsonCommands))).toEqual([]);
      expect(JSON.parse(readFileSync(join(cwd, '.jit-broker/keys.json'), 'utf8'))).toEqual(ring);
    } finally {
      await database.stop();
    }
  },
);
