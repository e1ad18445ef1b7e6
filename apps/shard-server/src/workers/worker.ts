import { parseBody } from '../documents/parse-body.js';
import { type Failure, failureOf } from '../errors.js';
import type { Page } from '../search/ranking.js';
import { search } from '../search/search.js';
import { buildSegment, mergeSegments } from '../segment/build-segment.js';
import { type SegmentView, withReaders } from '../segment/segment-reader.js';
import { type CancelFlag, runCancellable } from './cancellation.js';

type Views = readonly SegmentView[];

/** What worker threads do. Arguments and results are plain data. */
export const tasks = {
  search: (views: Views, query: string, page: Page, flag: CancelFlag) =>
    runCancellable(flag, () => withReaders(views, (readers) => search(readers, query, page))),

  /** Where these ids are, segment by segment. */
  locate: (views: Views, ids: readonly string[]) =>
    withReaders(views, (readers) => readers.map((reader) => reader.locate(ids))),

  /** A document's JSON. */
  get: (views: Views, id: string) =>
    withReaders(views, (readers) => {
      for (const reader of readers) {
        const [ordinal] = reader.locate([id]).ordinals;
        if (ordinal !== undefined) return reader.sourceAt(ordinal);
      }
      return undefined;
    }),

  /** A bulk request's segment, unless it has no documents. */
  async build(body: Uint8Array) {
    const documents = parseBody(body);
    if (documents.length === 0) return undefined;
    return { ...(await buildSegment(documents)), ids: documents.map(({ id }) => id) };
  },

  merge: (views: Views) => withReaders(views, mergeSegments),
};

export type Tasks = typeof tasks;

export interface TaskRequest {
  readonly task: keyof Tasks;
  readonly parameters: unknown[];
}

/** A thrown error would lose its code on the way to the main thread. */
export type TaskResult = { readonly result: unknown } | { readonly failure: Failure };

export default async function runTask({ task, parameters }: TaskRequest): Promise<TaskResult> {
  try {
    return { result: await Reflect.apply(tasks[task], undefined, parameters) };
  } catch (error) {
    return { failure: failureOf(error) };
  }
}
