import { LambentError } from '../../shared/errors/error.ts';
import type { EventLog, LogPosition } from '../../shared/ports/log/event-log.ts';
import type { Settings } from '../../shared/settings/settings.ts';
import { type Cluster, connectCluster } from './cluster.ts';
import { kafkaHistory } from './history.ts';
import { errorType } from './kafka-errors.ts';
import { kafkaReader } from './kafka-reader.ts';
import { kafkaSettings } from './kafka-settings.ts';
import { ensureTopic, retentionMs, topicBounds } from './kafka-topics.ts';
import { kafkaWriter, newWriter, traceWriter } from './kafka-writer.ts';

/** The event log on the Kafka cluster that `LAMBENT_KAFKA_*` names. A wrong setting fails here, with `BAD_SETTING`. */
export async function openKafkaLog(settings: Settings): Promise<EventLog> {
  const parsed = kafkaSettings(settings);
  const cluster = await connectCluster(parsed);
  const history = kafkaHistory(cluster);
  return {
    ensureTopic: (topic, partitions, options) =>
      ensureTopic(cluster, topic, partitions, parsed.replication, options?.compacted),
    bounds: (topic) => cluster.retrying(`list the offsets of topic ${topic}`, () => topicBounds(cluster, topic)),
    partitionCount: async (topic) =>
      (await cluster.retrying(`describe topic ${topic}`, () => cluster.describe(topic))).partitions.length,
    read: kafkaReader(cluster, history),
    intactUpTo: history.intactUpTo,
    append: kafkaWriter(cluster),
    newWriter: () => newWriter(cluster),
    trace: (request) => traceWriter(cluster, request),
    advertise: (group, positions) => advertise(cluster, group, positions),
    // Other programs may read the topic too, so what it keeps is left to its own retention.
    async release(): Promise<void> {},
    retentionMs: (topic) => cluster.retrying(`describe topic ${topic}`, () => retentionMs(cluster, topic)),
    close: async (): Promise<void> => cluster.close(),
  };
}

/** Commits as a client that is no member, which Kafka allows while the group has none. */
async function advertise(cluster: Cluster, groupId: string, positions: readonly LogPosition[]): Promise<void> {
  if (positions.length === 0) return;
  const topics = [...new Set(positions.map(({ topic }) => topic))].map((topic) => ({
    topic,
    partitions: positions.filter((position) => position.topic === topic),
  }));
  await cluster.retrying(`commit the offsets of group ${groupId}`, async () => {
    try {
      await cluster.use(await cluster.coordinator(groupId), 'group', ({ broker }) =>
        broker.offsetCommit({ groupId, groupGenerationId: -1, memberId: '', topics }),
      );
    } catch (cause) {
      if (errorType(cause) !== 'UNKNOWN_MEMBER_ID') throw cause;
      const message = `Another program consumes as group ${groupId}, where Lambent shows its position. Give it its own.`;
      throw new LambentError('CONFLICT', message, { cause });
    }
  });
}
