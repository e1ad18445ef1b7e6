import { judge, type Report, type Row } from './report.js';

/** The workloads whose tables and charts the manual shows. */
const HEADLINE_WORKLOADS = ['lucene', 'lucene-start'];

/** The comparisons that a user decides by. A pattern is tried on "<row's title> / <baseline's name>". */
const FEATURED_ROWS: Readonly<Record<string, RegExp>> = {
  lucene: /./,
  'lucene-start': /./,
  'lucene-write': /./,
  'hot-read': /`tryReadInto` \/ `fs.readSync`/,
  'cold-tail': /long-tailed/,
  'cold-scan': /\/ rclone mount/,
  serve: /./,
  'many-shards': /./,
  lancedb: /\/ S3 direct/,
  fts5: /./,
  'sqlite-cold': /^(SQLite, one row|Ranked FTS5 query).*long-tailed[^:]*\//,
};

/** What the manual shows of a workload's report. A missed target is never left out. */
export function featuredPart(workload: string, report: Report): Report {
  const isFeatured = (row: Row): boolean =>
    FEATURED_ROWS[workload]?.test(`${row.title} / ${row.baseline?.name ?? ''}`) ?? false;
  const rows = report.rows?.filter((row) => isFeatured(row) || judge(row).verdict === 'missed');
  return HEADLINE_WORKLOADS.includes(workload) ? { ...report, rows } : { rows };
}
