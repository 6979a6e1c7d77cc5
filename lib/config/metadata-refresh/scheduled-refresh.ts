import { isDeepStrictEqual } from 'node:util';
import type { FetchPolicy } from '../../base/guarded-fetch.ts';
import { readRefreshState, saveNotice, saveProgress } from '../../store/config/metadata-refresh.ts';
import type { Table } from '../../store/table/table.ts';
import { type ConnectionAlert, nextNotice } from './notices.ts';
import { type Finding, finding, refreshSources } from './refresh.ts';
import { findTargets, type Source } from './targets.ts';

export interface RefreshRun {
  readonly policy: FetchPolicy;
  /** The time by which certificates and reminders are judged. Only tests set it. */
  readonly now?: Date;
  /** How long the run may take. */
  readonly timeMs: number;
  /** Publishes at most ten alerts. If it gives false, they are sent again in the next run. */
  readonly publish: (alerts: ConnectionAlert[]) => Promise<boolean>;
  readonly log?: (finding: Finding) => void;
}

/** What a run found. Each figure counts connections, except `urlsLeft`. */
export type RefreshSummary = Record<
  'updated' | 'failed' | 'expiring' | 'failedTwice' | 'newlyExpiring' | 'urlsLeft',
  number
>;

/** Progress is saved this many URLs ahead, so that a URL which crashes one run does not block every later run. */
const CLAIMED_AT_ONCE = 200;
/** `publish` takes ten alerts, and each finding may give two. */
const FINDINGS_AT_ONCE = 5;

/** How long before a run's end fetching and writing stop. A short run keeps back a share of its time instead. */
const TIME_RESERVES = { fetch: { ms: 60_000, share: 0.7 }, write: { ms: 20_000, share: 0.15 } };

/** Runs one scheduled refresh. It goes on where the last run stopped, and fetches no URL twice. */
export async function runScheduledRefresh(table: Table, run: RefreshRun): Promise<RefreshSummary> {
  const { now = new Date() } = run;
  const end = Date.now() + run.timeMs;
  const hasTimeTo = (work: keyof typeof TIME_RESERVES): boolean =>
    Date.now() < end - Math.min(TIME_RESERVES[work].ms, TIME_RESERVES[work].share * run.timeMs);
  const [{ sources, fixed }, { after, notices }] = await Promise.all([findTargets(table), readRefreshState(table)]);
  const summary = { updated: 0, failed: 0, expiring: 0, failedTwice: 0, newlyExpiring: 0, urlsLeft: sources.length };

  const review = (found: Finding) => {
    const earlier = notices.get(found.connection);
    const { notice, alerts } = nextNotice(found, earlier, now);
    if (found.status === 'updated') summary.updated++;
    if (notice.failing) summary.failed++;
    if (notice.expiring) summary.expiring++;
    if (notice.failing?.repeated && !earlier?.failing?.repeated) summary.failedTwice++;
    if (notice.expiring && notice.expiring.notAfter !== earlier?.expiring?.notAfter) summary.newlyExpiring++;
    if (found.status === 'updated' || notice.failing || notice.expiring) run.log?.(found);
    return isDeepStrictEqual(notice, earlier ?? { connection: found.connection }) ? [] : [{ notice, alerts }];
  };
  const report = async (findings: Finding[]): Promise<void> => {
    const news = findings.flatMap(review);
    while (news.length > 0 && hasTimeTo('write')) {
      const some = news.splice(0, FINDINGS_AT_ONCE);
      const alerts = some.flatMap((entry) => entry.alerts);
      if (alerts.length === 0 || (await run.publish(alerts)))
        await Promise.all(some.map(({ notice }) => saveNotice(table, notice)));
    }
  };

  const queue = [...sources.filter(({ key }) => key > after), ...sources.filter(({ key }) => key <= after)];
  let last: Source | undefined;
  async function* claimed(): AsyncGenerator<Source> {
    for (const [index, source] of queue.entries()) {
      if (last && !hasTimeTo('fetch')) return;
      if (index % CLAIMED_AT_ONCE === 0) await saveProgress(table, (queue[index + CLAIMED_AT_ONCE - 1] ?? source).key);
      last = source;
      summary.urlsLeft--;
      yield source;
    }
  }
  await Promise.all([
    report(fixed.map((target) => finding(target, 'static'))),
    refreshSources(table, claimed(), run.policy, report, () => hasTimeTo('write')),
  ]);
  if (last) await saveProgress(table, last.key);
  return summary;
}
