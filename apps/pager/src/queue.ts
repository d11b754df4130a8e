import { EndpointRuntime, type Origin, type Report } from '@meldeweg/endpoint';
import { Injectable } from '@nestjs/common';
import type { Page } from './pages';

/** As long as the platform could hand its message out again. */
const KEEP_DAYS = 8;
/** Then its sender hears that it is still waiting. */
const PATIENCE_SECONDS = 5;

export interface Job {
  id: string;
  /** Whom to tell. */
  origin?: Origin;
  pages: Page[];
  notes: string[];
  shortened?: true;
  /** Whether some of the alarm's units are left out, or cannot read its text. */
  isPartial?: boolean;
  priority: number;
  seconds: number;
}

type Heading = Pick<Job, 'origin' | 'notes' | 'shortened' | 'isPartial'> & { pages: Pick<Page, 'pager' | 'text'>[] };
export type Outcome = 'taken' | 'refused' | 'expired';

/** The pages that wait, for each output apart, so that one which is down holds up no other. */
@Injectable()
export class Queue {
  constructor(private readonly runtime: EndpointRuntime<'pager'>) {}

  /** A job that is known stays as it is. */
  async add({ id, pages, priority, seconds, ...rest }: Job, outputs: string[]): Promise<void> {
    const { db, keys } = this.runtime;
    const heading: Heading = { ...rest, pages: pages.map(({ pager, text }) => ({ pager, text })) };
    await db.query(
      `WITH added AS (
         INSERT INTO job (id, sealed, priority, deadline) VALUES ($1, $2, $3, now() + $4 * interval '1 second') ON CONFLICT DO NOTHING RETURNING id
       )
       INSERT INTO page (job, place, output, sealed)
       SELECT id, place - 1, output, sealed FROM added, unnest($5::bytea[]) WITH ORDINALITY given (sealed, place), unnest($6::text[]) output`,
      [
        id,
        keys.seal('job', JSON.stringify(heading)),
        priority,
        seconds,
        pages.map((page) => keys.seal('page', JSON.stringify(page))),
        outputs,
      ],
    );
  }

  /** The first pages of the most urgent job. One that has begun is finished first, for a fast text must follow its calls. */
  async next(output: string, most: number): Promise<{ job: string; pages: (Page & { place: number })[] } | undefined> {
    const { db, keys } = this.runtime;
    const rows = await db.query<{ job: string; place: number; sealed: Buffer }>(
      `SELECT job, place, sealed FROM page WHERE output = $1 AND outcome IS NULL AND job = (
         SELECT id FROM job JOIN page ON job = id WHERE output = $1 AND outcome IS NULL AND deadline > now()
         GROUP BY id ORDER BY min(place) > 0 DESC, priority DESC, accepted_at LIMIT 1
       ) ORDER BY place LIMIT $2`,
      [output, most],
    );
    return (
      rows[0] && {
        job: rows[0].job,
        pages: rows.map(({ place, sealed }) => ({ ...keys.unsealJson<Page>('page', sealed), place })),
      }
    );
  }

  async end(output: string, job: string, places: number[], outcome: Outcome): Promise<void> {
    const text = 'UPDATE page SET sealed = NULL, outcome = $4 WHERE output = $1 AND job = $2 AND place = ANY ($3)';
    await this.runtime.db.query(text, [output, job, places, outcome]);
  }

  async expire(): Promise<void> {
    await this.runtime.db.query(
      "UPDATE page SET sealed = NULL, outcome = 'expired' FROM job WHERE job = id AND outcome IS NULL AND deadline <= now()",
    );
  }

  async forgetOld(): Promise<void> {
    await this.runtime.db.query("DELETE FROM job WHERE accepted_at < now() - $1 * interval '1 day'", [KEEP_DAYS]);
  }

  /** That job; or those whose senders are to hear something new. */
  async reports(id?: string): Promise<{ id: string; origin?: Origin; report: Report }[]> {
    const { db, keys } = this.runtime;
    const rows = await db.query<{
      id: string;
      sealed: Buffer;
      told: string | null;
      isSlow: boolean;
      outcomes: [number, string, Outcome | null][];
    }>(
      `SELECT id, sealed, told, accepted_at < now() - $2 * interval '1 second' AS "isSlow",
              (SELECT json_agg(json_build_array(place, output, outcome) ORDER BY output) FROM page WHERE job = id) AS outcomes
       FROM job WHERE CASE WHEN $1::uuid IS NULL THEN told IS NULL OR told = 'waiting' ELSE id = $1 END ORDER BY accepted_at`,
      [id, PATIENCE_SECONDS],
    );
    return rows.flatMap(({ id: job, sealed, told, isSlow, outcomes }) => {
      const heading = keys.unsealJson<Heading>('job', sealed);
      const report = reportOf(heading, outcomes);
      const isNews = report.status !== 'waiting' || (isSlow && told === null);
      return id !== undefined || isNews ? { id: job, origin: heading.origin, report } : [];
    });
  }

  async markTold(id: string, status: Report['status']): Promise<void> {
    await this.runtime.db.query('UPDATE job SET told = $2 WHERE id = $1', [id, status]);
  }
}

/** A page is taken once any output has it. */
function reportOf(
  { notes, shortened, isPartial, pages: planned }: Heading,
  outcomes: [number, string, Outcome | null][],
): Report {
  const pages = planned.map((page) => ({
    ...page,
    takenBy: [] as string[],
    waitingFor: [] as string[],
    failedAt: [] as string[],
  }));
  for (const [place, output, outcome] of outcomes)
    pages[place]?.[outcome === null ? 'waitingFor' : outcome === 'taken' ? 'takenBy' : 'failedAt'].push(output);
  const missing = pages.filter(({ takenBy }) => takenBy.length === 0);
  const isWaiting = missing.some(({ waitingFor }) => waitingFor.length > 0);
  const isWhole = missing.length === 0 && !isPartial && pages.every(({ text }) => text !== 'withheld');
  return {
    status: isWaiting ? 'waiting' : missing.length === pages.length ? 'failed' : isWhole ? 'taken' : 'partly',
    notes: [
      ...notes,
      ...(missing.length > 0
        ? [`no transmitter has taken the page for ${missing.map(({ pager }) => pager).join(', ')}`]
        : []),
    ],
    shortened,
    pages,
  };
}
