import cassandra from 'cassandra-driver';
import { afterAll, beforeAll, describe, expect, it, onTestFinished, vi } from 'vitest';
import { openCassandraViews } from '../../adapters/cassandra/cassandra-views.ts';
import { connect } from '../../adapters/cassandra/connection.ts';
import { numberedRows, readAll } from '../../shared/ports/views/rows.fixture.ts';
import { viewStoreContract } from '../../shared/ports/views/view-store.contract.ts';
import { type Cluster, type NodeName, startServers } from '../../testing/servers/start-servers.ts';
import { newNamespace } from '../servers/shared.ts';

const NODES = ['cassandra-1', 'cassandra-2', 'cassandra-3'] as const;
let cluster: Cluster;

beforeAll(async () => {
  cluster = await startServers({ cluster: true, only: ['cassandra'] });
});
afterAll(() => cluster?.stop());

async function open(keyspace: string) {
  const store = await openCassandraViews(cluster.settings, keyspace, 'p');
  onTestFinished(() => store.close());
  return store;
}

/** Each service opens the keyspace and writes at once, with no retry. Then each must see what all wrote. */
async function startServices(keyspace: string, count: number) {
  const services = Array.from({ length: count }, async (_, shard) => {
    const store = await open(keyspace);
    await store.upsert(`s${shard}`, numberedRows(3), 1);
    await store.commit(shard, 'done', 1);
    return store;
  });
  for (const store of await Promise.all(services)) {
    expect([(await store.head()).commits.size, (await store.segments()).length]).toEqual([count, count]);
  }
}

/** Every node must come to list the same five tables, keep three copies, and serve a read that needs them all. */
async function expectOneSchema(keyspace: string) {
  const connection = await connect(cluster.settings);
  onTestFinished(() => connection.close());
  const client = await connection.client();
  const askEach = (columns: string, table: string) =>
    Promise.all(
      client.hosts.values().map(async (host) => {
        const query = `SELECT ${columns} FROM system_schema.${table} WHERE keyspace_name = '${keyspace}'`;
        return (await client.execute(query, [], { prepare: false, host })).rows;
      }),
    );
  await vi.waitFor(
    async () => {
      const ids = (await askEach('id', 'tables')).map((rows) => rows.map(({ id }) => String(id)));
      expect(ids[0]).toHaveLength(5);
      expect(ids).toEqual(NODES.map(() => ids[0]));
      for (const [row] of await askEach('replication', 'keyspaces'))
        expect(row!.replication.get('datacenter1')).toBe('3');
      await client.execute(`SELECT * FROM ${keyspace}.heads`, [], { consistency: cassandra.types.consistencies.all });
    },
    { timeout: 120_000, interval: 500 },
  );
}

it('finds the other nodes on the port of its contact point', async () => {
  const connection = await connect({ LAMBENT_CASSANDRA_CONTACT_POINTS: cluster.addressOf('cassandra-1') });
  onTestFinished(() => connection.close());
  const addresses = (await connection.client()).hosts.values().map((host) => host.address);
  expect(addresses.sort()).toEqual(NODES.map((node) => cluster.addressOf(node)));
});

it('makes one schema, with three copies, when many services start at once', async () => {
  const keyspace = newNamespace();
  await startServices(keyspace, 6);
  await expectOneSchema(keyspace);
});

it('starts on an empty keyspace while the first contact point is frozen', async () => {
  const keyspace = newNamespace();
  await cluster.freeze('cassandra-1');
  await startServices(keyspace, 3).finally(() => cluster.thaw('cassandra-1'));
  await expectOneSchema(keyspace);
});

it('gives a table one id when a node stalls with the order to create it, and another creates it meanwhile', async () => {
  const keyspace = newNamespace();
  const { prototype } = cassandra.Client;
  const execute = prototype.execute as (...args: unknown[]) => Promise<unknown>;
  const sent: { node: NodeName; id: string | undefined }[] = [];
  const spy = vi.spyOn(prototype, 'execute').mockImplementation(async function (
    this: unknown,
    ...args: [string, unknown, { host: cassandra.Host }]
  ) {
    if (/^CREATE TABLE .*\.heads /.test(args[0])) {
      const node = NODES.find((name) => cluster.addressOf(name) === args[2].host.address)!;
      if (sent.length === 0) await cluster.freeze(node);
      sent.push({ node, id: /id = '(.*)'/.exec(args[0])?.[1] });
    }
    return execute.apply(this, args);
  } as never);
  onTestFinished(() => spy.mockRestore());

  const stalled = open(keyspace).catch((error) => expect(error).toMatchObject({ code: 'UNAVAILABLE' }));
  await vi.waitUntil(() => sent.length > 0, { timeout: 60_000 });
  await startServices(keyspace, 1).finally(() => cluster.thaw('cassandra'));
  await stalled;
  expect(sent[1]!.node).not.toBe(sent[0]!.node);
  expect(sent[1]!.id).toBe(sent[0]!.id);
  await expectOneSchema(keyspace);
  expect(await readAll(await open(keyspace), 's0')).toEqual(numberedRows(3));
});

describe('with one node dead', () => {
  const keyspace = newNamespace();
  beforeAll(() => cluster.kill('cassandra-2'));

  it('starts on an empty keyspace', () => startServices(keyspace, 3));

  // Until then, each round of racing swaps waits for the dead node's vote, and a swap can fail as an outage.
  describe('once the others have noticed', () => {
    beforeAll(async () => {
      const connection = await connect(cluster.settings);
      const client = await connection.client();
      const retry = new cassandra.policies.retry.FallthroughRetryPolicy();
      const options = { prepare: false, consistency: cassandra.types.consistencies.all, retry };
      const refusal = { code: cassandra.types.responseErrorCodes.unavailableException };
      const alive = client.hosts.values().filter(({ address }) => address !== cluster.addressOf('cassandra-2'));
      const ask = (host: cassandra.Host) =>
        client.execute(`SELECT * FROM "${keyspace}".heads WHERE pipeline = 'p'`, [], { ...options, host });
      const haveNoticed = () => Promise.all(alive.map((host) => expect(ask(host)).rejects.toMatchObject(refusal)));
      await vi.waitFor(haveNoticed, { timeout: 120_000, interval: 500 }).finally(() => connection.close());
    });

    viewStoreContract('two of three nodes', () => openCassandraViews(cluster.settings, keyspace, newNamespace()));
  });

  it('has all that it wrote once that node is back and another is dead', async () => {
    await cluster.restart('cassandra-2');
    await expectOneSchema(keyspace);
    await cluster.kill('cassandra-1');
    const store = await open(keyspace);
    expect([(await store.head()).commits.size, await readAll(store, 's2')]).toEqual([3, numberedRows(3)]);
  });
});
