import { execFile } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { createWorld, OWNER } from '../support/world.ts';
import { round, timed } from './measure.ts';

const REPORT_PEAK = 'data:text/javascript,process.on("exit",()=>console.error("peak",process.resourceUsage().maxRSS))';

/** Runs a checkout's command on a new table, and gives the world that it filled. */
export async function importContacts(endpoint, folder, rows, checkout = join(import.meta.dirname, '../..')) {
  const world = await createWorld(endpoint);
  await world.seed({ Account: { Id: 'initech', Name: 'Initech', AccountNumber: '42', OwnerId: OWNER.Id } });
  const lines = Array.from(
    { length: rows },
    (_, n) => `003${String(n).padStart(12, '0')},Pat,p${n},p${n}@example.com,+1 555 0100,initech\n`,
  );
  writeFileSync(join(folder, 'contacts.csv'), `Id,FirstName,LastName,Email,Phone,AccountId\n${lines.join('')}`);
  const command = [join(checkout, 'lib/cli/main.ts'), 'import', 'contacts', 'contacts.csv', '--org', 'acme'];
  const args = ['--import', REPORT_PEAK, ...command, '--endpoint', endpoint, '--table', world.tableName];
  let stderr;
  const ms = await timed(async () => {
    ({ stderr } = await promisify(execFile)(process.execPath, args, { cwd: folder }));
  });
  return {
    world,
    result: { rows, seconds: round(ms / 1000, 1), peakMB: Math.round(/peak (\d+)/.exec(stderr)[1] / 1024) },
  };
}
