/** Small pipelines whose one view lists what a join gave, so that a record which is lost or doubled shows. */
import { aggregator, json, type KeyedStream, pipeline, type Stream, source } from 'lambent';
import { harness } from 'lambent/testing';
import { z } from 'zod';

const Event = z.object({ key: z.string(), minute: z.number(), name: z.string().nullable() });
type Event = z.infer<typeof Event>;

const START_MS = Date.parse('2024-05-01T00:00Z');
export const timeOf = (minute: number): number => START_MS + minute * 60_000;
export const event = (key: string, minute: number, name: string | null = `${key}${minute}`): Event => ({
  key,
  minute,
  name,
});

const list = aggregator({
  name: 'list',
  empty: (): string[] => [],
  prepare: (text: string) => [text],
  merge: (a, b) => [...a, ...b].sort(),
});

type Names = KeyedStream<string | null>;
export type Join = (left: Names, right: Names) => Stream<readonly [unknown, unknown]>;

/** Events of the key `tick` only move time on. */
export function joining(join: Join, shards = 1) {
  const options = { eventTime: (e: Event) => timeOf(e.minute), partitionBy: (e: Event) => e.key, partitions: shards };
  const sources = [source('left', json(Event), options), source('right', json(Event), options)] as const;
  const [left, right] = sources.map((events) =>
    events
      .filter(({ key }) => key !== 'tick')
      .keyBy(({ key }) => key)
      .mapValues(({ name }) => name),
  );
  const given = join(left!, right!).map(([a, b]) => `${a}+${b}`);
  return pipeline({ name: 'story', sources, views: [given.view('given', list)], shards });
}

export async function story(join: Join, shards = 1) {
  const app = await harness(joining(join, shards));
  async function send(source: 'left' | 'right', ...events: Event[]) {
    await app.send(source, ...events);
    await app.drain();
  }
  return {
    app,
    send,
    async passTo(minute: number) {
      for (const source of ['left', 'right'] as const) await send(source, event('tick', minute));
    },
    /** Resolves to why the run could not build on the last. */
    async handOver(incremental = false) {
      await app.seal();
      await app.runBatch({ incremental });
      return (await app.status()).generation!.incremental?.whyNot;
    },
    given: async (layer?: 'batch' | 'speed') => (await app.query('given', layer && { layer }))[0]?.value ?? [],
    late: async () => (await app.status()).late,
  };
}
