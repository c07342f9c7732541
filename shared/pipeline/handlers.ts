import type { BatchHandler, Ledger } from './handler.ts';
import { checkName, checkTopicOption } from './names.ts';

/**
 * Skips a micro-batch that the ledger says `handler` has finished.
 *
 * With the default ledger, in the view store, a batch is still repeated after a crash between the handler's end and
 * the ledger's write. For exactly once, have the handler store `batchId` in the same transaction as its output, and
 * pass a ledger that reads it back.
 *
 * @example
 * idempotent(
 *   (rows, { scope, batchId }) => database.transaction((t) => t.insert(rows).setBatchId(scope, batchId)),
 *   { last: (scope) => database.batchId(scope) },
 * );
 */
export function idempotent<T>(handler: BatchHandler<T>, ledger?: Ledger): BatchHandler<T> {
  return async (records, batch) => {
    const handled = ledger ?? batch.ledger;
    if (batch.batchId <= ((await handled.last(batch.scope)) ?? -1)) return;
    await handler(records, batch);
    await handled.record?.(batch.scope, batch.batchId);
  };
}

/**
 * Publishes each record as JSON to the topic `NAMESPACE.PIPELINE.name`, or to an existing `topic`. Delivery is at
 * least once. A repeat has the same value and the same key, `PIPELINE/HANDLER/SHARD/BATCH/INDEX`, so a consumer can
 * drop it.
 *
 * @example totals.foreachBatch('publish', publishTo('totals'))
 */
export function publishTo<T>(name: string, { topic }: { readonly topic?: string } = {}): BatchHandler<T> {
  checkName(name, 'a topic');
  checkTopicOption(topic);
  return (records, { scope, batchId, publish }) =>
    publish(
      { name, topic },
      records.map((record, index) => ({
        key: `${scope}/${batchId}/${index}`,
        value: JSON.stringify(record) ?? 'null',
      })),
    );
}
