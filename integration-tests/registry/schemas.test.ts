import avsc from 'avsc';
import { describe, expect, test } from 'vitest';
import { z } from 'zod';
import { inlineRunner } from '../../adapters/memory/inline-runner.ts';
import { manualClock } from '../../adapters/memory/manual-clock.ts';
import { memoryRegistry } from '../../adapters/memory/memory-registry.ts';
import { Deployment } from '../../app/deployment.ts';
import { avro, json, type Pipeline, pipeline, source, sum } from '../../app/index.ts';
import { hasLateSchema } from '../../batch-layer/late-schemas.ts';
import { LambentError } from '../../shared/errors/error.ts';
import { intercept } from '../../shared/ports/intercept.ts';
import { speedOptions } from '../../speed-layer/options.ts';
import { memoryPorts } from '../../testing/back-end.ts';
import { startStepped } from '../../testing/stepped-speed-layer.ts';
import { settle } from '../memory.fixture.ts';

const Sale = z.object({ shop: z.string(), amount: z.number() });

/** Each version has another field before the two that count. */
const version = (n: number) => ({
  type: 'record' as const,
  name: 'Sale',
  fields: [
    { name: `extra${n}`, type: 'int', default: 0 },
    { name: 'shop', type: 'string' },
    { name: 'amount', type: 'int' },
  ],
});
const body = avsc.Type.forSchema(version(0));

function sale(id: number, amount: number) {
  const bytes = Buffer.concat([Buffer.alloc(5), body.toBuffer({ shop: 'a', amount })]);
  bytes.writeUInt32BE(id, 1);
  return bytes;
}

function shop(format = avro(Sale)) {
  const handled: [number, number[]][] = [];
  const sales = source('sales', format);
  const definition: Pipeline = pipeline({
    name: 'shop',
    sources: [sales],
    views: [
      sales
        .keyBy(({ shop }) => shop)
        .view(
          'total',
          sum(({ amount }) => amount),
        ),
    ],
    handlers: [
      sales.foreachBatch('note', (all, { batchId }) => handled.push([batchId, all.map(({ amount }) => amount)])),
    ],
  });
  const clock = manualClock();
  const state = {
    isDown: false,
    crashes: false,
    registry: memoryRegistry(),
    calls: [] as string[],
    logged: [] as string[],
  };
  const logger = (_: string, message: string) => void state.logged.push(message);
  const ports = intercept({ ...memoryPorts('shop', clock), logger }, async ({ store, method, args, run }) => {
    state.calls.push(`${store}.${method} ${typeof args[0] === 'object' ? '' : args[0]}`);
    if (method === 'commit' && state.crashes) throw new Error('crash');
    if (store !== 'registry') return run();
    if (state.isDown) throw new LambentError('UNAVAILABLE', 'The registry is down.');
    return Reflect.get(state.registry, method)(...args);
  });
  const deploy = (code = definition, on = ports) =>
    new Deployment(code, { ports: on, runner: () => inlineRunner(code, on.files) });
  const deployment = deploy();
  return Object.assign(state, {
    clock,
    ports,
    handled,
    deploy,
    deployment,
    send: (...records: Uint8Array[]) => deployment.append('sales', records),
    start: () => startStepped({ ...deployment.context, options: speedOptions(definition) }),
    register: async (n: number, subject = 'any') =>
      (await state.registry.register(subject, { type: 'AVRO', text: JSON.stringify(version(n)), references: [] }))
        .id as number,
    total: async () => Number((await deployment.query('total'))[0]?.value),
    questions: () => state.calls.filter((call) => call.startsWith('registry.')).length,
  });
}

test('a schema is stored before its plan, and nothing that follows needs the registry', async () => {
  const it = shop();
  await it.send(sale(await it.register(1), 5));
  await (await it.start()).tick();
  const created = it.calls.filter((call) => call.startsWith('files.create'));
  expect(created.slice(-2)).toEqual([expect.stringContaining('schemas/1.json'), expect.stringContaining('journal')]);

  it.isDown = true;
  await it.send(sale(1, 2));
  await it.deployment.drain();
  await it.deployment.runBatch({ incremental: true });
  await it.send(sale(1, 3));
  await it.deployment.drain();
  expect((await it.deployment.runBatch({ incremental: true })).incremental?.whyNot).toBeNull();
  expect(await it.deployment.verify()).toMatchObject({ records: 3, differenceCount: 0 });
  expect([await it.total(), await it.deployment.rejects()]).toEqual([10, []]);
});

test('a registry that is down is waited out, and status says so', async () => {
  const it = shop();
  await it.send(sale(await it.register(1), 5));
  it.isDown = true;
  const draining = it.deployment.drain();
  const pass = async () => {
    await settle();
    it.clock.advance(5000);
  };
  while (!(await it.deployment.status()).problems.some(({ part }) => part === 'registry')) await pass();
  it.isDown = false;
  await pass();
  await draining;
  expect([await it.total(), await it.deployment.rejects()]).toEqual([5, []]);
});

describe('an id that comes late', () => {
  test('is a reject in a replay too', async () => {
    const it = shop();
    await it.send(sale(await it.register(1), 1), sale(2, 10));
    const speed = await it.start();
    it.crashes = true;
    await expect(speed.tick()).rejects.toThrow('crash');
    it.crashes = false;
    await it.register(2);
    await it.deployment.append('sales', [{ shop: 'a', amount: 100 }]);
    await it.send(sale(2, 1000));
    await it.start().then(({ tick }) => tick());
    await it.start();
    expect(it.handled).toEqual([
      [0, [1]],
      [0, [1]],
      [1, [100, 1000]],
    ]);
    expect(await it.total()).toBe(1101);
  });

  test.each([false, true])(
    'is the same reject in a batch run, until one recovers it (incremental: %s)',
    async (incremental) => {
      const it = shop();
      await it.send(sale(await it.register(1), 1), sale(1, 1), sale(2, 10));
      await it.deployment.drain();
      const rejects = await it.deployment.rejects();
      expect(rejects).toMatchObject([{ offset: 2, reason: expect.stringContaining('unknown schema id 2') }]);
      const first = await it.deployment.runBatch({ incremental });
      expect(await it.deployment.rejects()).toEqual(rejects);
      expect(await hasLateSchema(it.deployment.context, first)).toBe(false);

      await it.register(2);
      it.isDown = true;
      await it.deployment.runBatch({ incremental });
      const last = await it.deploy(undefined, { ...it.ports, registry: undefined }).runBatch({ incremental });
      expect(await it.deployment.rejects()).toEqual(rejects);
      it.isDown = false;
      expect(await hasLateSchema(it.deployment.context, last)).toBe(true);
      const run = await it.deployment.runBatch({ incremental });
      expect(run.incremental?.whyNot).toBe(incremental ? 'schema 2 has become known' : undefined);
      expect([await it.total(), await it.deployment.rejects()]).toEqual([12, []]);
    },
  );

  test('is fetched for history that was archived under another format', async () => {
    const it = shop();
    const before = it.deploy(pipeline({ name: 'shop', sources: [source('sales', json(Sale))], views: [] }));
    await it.send(sale(await it.register(1), 7));
    await before.drain();
    expect(it.calls.filter((call) => /^registry|schemas/.test(call)).length).toBe(0);
    await it.deployment.runBatch();
    expect(await it.total()).toBe(7);
  });
});

describe('junk ids', () => {
  const junk = (from: number, count: number) => Array.from({ length: count }, (_, i) => sale(from + i, 1));

  test('cost the registry a few questions a second, and a real id among them is found', async () => {
    const it = shop();
    const speed = await it.start();
    for (let second = 0; second < 10; second++) {
      await it.send(...junk(1000 + 300 * second, 300), sale(await it.register(second), 1));
      it.clock.advance(1000);
      await speed.tick();
    }
    expect(await it.total()).toBe(10);
    expect(it.questions()).toBeLessThan(150);
    expect(await it.ports.files.list('schemas')).toHaveLength(10);
    await speed.seal();
    it.calls.length = 0;
    await it.deployment.runBatch();
    expect(it.questions()).toBeLessThan(210);
  });

  test('one that never ends is asked about ever more seldom', async () => {
    const it = shop();
    const speed = await it.start();
    for (let second = 0; second < 30; second++) {
      await it.send(sale(99, 1));
      it.clock.advance(1000);
      await speed.tick();
    }
    expect(it.questions()).toBeLessThan(8);
  });

  test("cannot hide a far id that is the topic's latest or is common, and hide no other for good", async () => {
    const it = shop();
    const far = async (id: number) =>
      id > 9000 ? { id, type: 'AVRO', text: JSON.stringify(version(id)), references: [] } : null;
    it.registry = { schema: far, latest: () => far(9001) } as never;
    await it.send(...junk(1, 600), sale(9001, 1), sale(9002, 10), sale(9002, 10), ...junk(2000, 600));
    await it.deployment.drain();
    expect(await it.total()).toBe(21);

    it.registry = {
      schema: async (id: number) => (id === 300 ? { ...(await far(9300)), id } : null),
      latest: async () => null,
    } as never;
    for (let runs = 0; runs < 200 && (await it.total()) === 21; runs++)
      await it.deployment.runBatch({ incremental: true });
    expect(await it.total()).toBe(22);
  });
});

test('a registry that gives an id out again stops the speed layer and the writers, and feeds no batch run', async () => {
  const it = shop(avro(Sale, { register: version(7) }));
  await it.send(sale(await it.register(1), 1), sale(1, 1), sale(2, 10));
  await it.deployment.drain();
  it.registry = memoryRegistry();
  await expect(it.deployment.append('sales', [{ shop: 'a', amount: 1 }])).rejects.toThrow(
    'has given id 1 to another schema',
  );
  await it.register(2);
  await it.deployment.runBatch();
  expect(it.logged.at(-1)).toContain('has given id 1 to another schema');
  await it.send(sale(1, 100));
  await expect(it.deployment.drain()).rejects.toMatchObject({ code: 'CONFLICT' });
  expect(await it.total()).toBe(2);
});

test('a damaged schema says what to do, and a deleted one is fetched again', async () => {
  const it = shop();
  await it.send(sale(await it.register(1), 5));
  await (await it.start()).tick();
  await it.ports.files.remove('schemas/1.json');
  await it.ports.files.create('schemas/1.json', Buffer.from('{}'));
  await expect(it.start()).rejects.toThrow('delete the file');
  await it.ports.files.remove('schemas/1.json');
  await it.start();
  expect(await it.total()).toBe(5);
});
