/** The least that stores and lists words on each server. It shares no code with the adapters. */
import { type IncomingMessage, request } from 'node:http';
import { text } from 'node:stream/consumers';
import cassandra from 'cassandra-driver';
import kafkajs from 'kafkajs';
import { vi } from 'vitest';
import type { SharedName } from './shared.ts';

type Settings = Record<string, string>;

export interface WordStore {
  create(): Promise<void>;
  /** One attempt, with one request that does work. */
  add(word: string): Promise<void>;
  /** In order of the alphabet. */
  list(): Promise<string[]>;
}

export function wordStore(name: SharedName, settings: Settings, namespace: string): WordStore {
  return { kafka: kafkaWords, hdfs: hdfsWords, cassandra: cassandraWords }[name](settings, namespace);
}

export function kafkaClient(settings: Settings): kafkajs.Kafka {
  const brokers = [settings.LAMBENT_KAFKA_BROKERS!];
  return new kafkajs.Kafka({ brokers, logLevel: kafkajs.logLevel.NOTHING, connectionTimeout: 10_000 });
}

export async function connected<Client extends { connect(): Promise<void>; disconnect(): Promise<void> }, Result>(
  client: Client,
  use: (client: Client) => Promise<Result>,
): Promise<Result> {
  try {
    await client.connect();
    return await use(client);
  } finally {
    await client.disconnect();
  }
}

function kafkaWords(settings: Settings, topic: string): WordStore {
  const kafka = kafkaClient(settings);
  const end = (): Promise<number> =>
    connected(kafka.admin(), async (admin) => Number((await admin.fetchTopicOffsets(topic))[0]!.high));
  return {
    async create(): Promise<void> {
      await connected(kafka.admin(), (admin) => admin.createTopics({ topics: [{ topic }], waitForLeaders: false }));
      await vi.waitFor(end, { timeout: 60_000 });
    },
    async add(value): Promise<void> {
      const createPartitioner = kafkajs.Partitioners.DefaultPartitioner;
      const producer = kafka.producer({ createPartitioner, retry: { retries: 0 } });
      await connected(producer, () => producer.send({ topic, messages: [{ value }] }));
    },
    async list(): Promise<string[]> {
      const count = await end();
      const words: string[] = [];
      if (count === 0) return words;
      await connected(kafka.consumer({ groupId: topic, maxWaitTimeInMs: 100 }), async (consumer) => {
        await consumer.subscribe({ topic, fromBeginning: true });
        await new Promise<void>((resolve, reject) => {
          consumer.on('consumer.crash', ({ payload }) => reject(payload.error));
          const eachMessage = async ({ message }: kafkajs.EachMessagePayload): Promise<void> => {
            if (words.push(String(message.value)) === count) resolve();
          };
          consumer.run({ autoCommit: false, eachMessage }).catch(reject);
        });
      });
      return words.sort();
    },
  };
}

function hdfsWords(settings: Settings, folder: string): WordStore {
  const call = async (method: string, url: string, body?: string): Promise<IncomingMessage> => {
    const response = await new Promise<IncomingMessage>((resolve, reject) => {
      request(url, { method, agent: false }, resolve).on('error', reject).end(body);
    });
    if (response.statusCode! >= 400) throw new Error(await text(response));
    return response;
  };
  const redirect = async (method: string, url: string): Promise<string> =>
    (await call(method, url)).resume().headers.location!;
  const at = (file: string, op: string): string =>
    `${settings.LAMBENT_HDFS_URL}/webhdfs/v1/${folder}/${file}?op=${op}&user.name=lambent`;
  return {
    create: async () => void (await call('PUT', at('', 'MKDIRS'))).resume(),
    add: async (word) => void (await call('PUT', await redirect('PUT', at(word, 'CREATE')), word)).resume(),
    async list(): Promise<string[]> {
      const listing = JSON.parse(await text(await call('GET', at('', 'LISTSTATUS'))));
      const files: { pathSuffix: string }[] = listing.FileStatuses.FileStatus;
      const read = async (file: string): Promise<string> =>
        text(await call('GET', await redirect('GET', at(file, 'OPEN'))));
      return Promise.all(files.map(({ pathSuffix }) => read(pathSuffix)));
    },
  };
}

export function cassandraClient(settings: Settings): cassandra.Client {
  return new cassandra.Client({
    contactPoints: [settings.LAMBENT_CASSANDRA_CONTACT_POINTS!],
    localDataCenter: settings.LAMBENT_CASSANDRA_DATACENTER ?? 'datacenter1',
    socketOptions: { readTimeout: 60_000 },
  });
}

function cassandraWords(settings: Settings, keyspace: string): WordStore {
  const execute = (statement: string, ...values: string[]): Promise<cassandra.types.ResultSet> => {
    const client = cassandraClient(settings);
    return client.execute(statement, values, { prepare: values.length > 0 }).finally(() => client.shutdown());
  };
  return {
    async create(): Promise<void> {
      await execute(`CREATE KEYSPACE ${keyspace} WITH replication = {'class':'SimpleStrategy','replication_factor':1}`);
      await execute(`CREATE TABLE ${keyspace}.words (word text PRIMARY KEY)`);
    },
    add: async (word) => void (await execute(`INSERT INTO ${keyspace}.words (word) VALUES (?)`, word)),
    list: async () => (await execute(`SELECT word FROM ${keyspace}.words`)).rows.map((row) => row.word).sort(),
  };
}
