import kafkajs, { type Message } from 'kafkajs';
import { onTestFinished } from 'vitest';
import { openKafkaLog } from '../../adapters/kafka/kafka-log.ts';
import { kafkaSettings } from '../../adapters/kafka/kafka-settings.ts';
import type { EventLog } from '../../shared/ports/log/event-log.ts';
import { showAddress } from '../../shared/settings/address.ts';
import type { Settings } from '../../shared/settings/settings.ts';
import { newNamespace, sharedServers } from '../servers/shared.ts';

export const PATIENCE = { timeout: 90_000, interval: 100 };

export async function openLog(settings: Settings) {
  const log = await openKafkaLog(settings);
  onTestFinished(() => log.close());
  return log;
}

export const endOf = async (log: EventLog, topic: string) => (await log.bounds(topic))[0]!.end;

/** A new topic with the given broker settings, the log under test, and stock kafkajs clients as the other programs. */
export async function kafkaTopic(config: Record<string, string> = {}, on?: { settings: Settings; replicas: number[] }) {
  const { settings } = on ?? (await sharedServers());
  const { seeds, tls, sasl } = kafkaSettings(settings);
  const client = new kafkajs.Kafka({
    brokers: seeds.map(showAddress),
    ssl: tls && { secureContext: tls },
    sasl,
    logLevel: kafkajs.logLevel.NOTHING,
    connectionTimeout: 10_000,
  });
  const admin = client.admin();
  onTestFinished(() => admin.disconnect());
  const topic = `${newNamespace()}.records`;
  const configEntries = Object.entries(config).map(([name, value]) => ({ name, value }));
  const layout = on ? { replicaAssignment: [{ partition: 0, replicas: on.replicas }] } : { numPartitions: 1 };
  await admin.createTopics({ topics: [{ topic, ...layout, configEntries }], waitForLeaders: false });
  const log = await openLog(settings);
  await log.ensureTopic(topic, 1);

  async function producer(transactionalId?: string) {
    const createPartitioner = kafkajs.Partitioners.DefaultPartitioner;
    const made = client.producer({ transactionalId, idempotent: Boolean(transactionalId), createPartitioner });
    onTestFinished(() => made.disconnect());
    await made.connect();
    return made;
  }
  const plain = await producer();

  return {
    settings,
    client,
    admin,
    topic,
    log,
    send: (messages: Message[]) => plain.send({ topic, messages }),
    /** Opens a transaction of a producer of its own, or the next one of the producer given. */
    async begin(by?: Awaited<ReturnType<typeof producer>>) {
      const owner = by ?? (await producer(newNamespace()));
      const transaction = await owner.transaction();
      const send = (value: string, key?: string) => transaction.send({ topic, messages: [{ key, value }] });
      return { owner, send, commit: () => transaction.commit(), abort: () => transaction.abort() };
    },
  };
}
