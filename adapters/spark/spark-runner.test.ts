import { expect, test, vi } from 'vitest';
import { LambentError } from '../../shared/errors/error.ts';
import { text } from '../../shared/pipeline/format.ts';
import { pipeline } from '../../shared/pipeline/pipeline.ts';
import { source } from '../../shared/pipeline/source.ts';
import { systemClock } from '../../shared/time/clock.ts';
import { memoryFiles } from '../memory/memory-files.ts';
import { memoryViews } from '../memory/memory-views.ts';
import { failureReport } from './failures.ts';
import { answer, type Call, mockSpark } from './mock-spark.fixture.ts';
import { sizedField } from './protobuf.ts';
import { sparkRunner } from './spark-runner.ts';
import { sparkSettings } from './spark-settings.ts';

async function setUp(handle?: (call: Call) => boolean) {
  const spark = await mockSpark(handle);
  const files = memoryFiles(systemClock);
  const runner = sparkRunner(
    pipeline({ name: 'p', sources: [source('lines', text())] }),
    { files, views: memoryViews(), logger: () => {}, newId: () => 'id' },
    {
      settings: sparkSettings({ LAMBENT_SPARK_URL: `${spark.url}/;token=hush` }),
      bundle: async () => Buffer.from('secret'),
    },
  );
  const failure = (signal?: AbortSignal) => runner({ files: [], tables: [] }, { signal }).catch((error) => error);
  return { spark, files, failure };
}

const exited = (status: number, output: string) =>
  `Job aborted due to stage failure: Task 0 failed: org.apache.spark.SparkException: Subprocess exited with status ${status}. Error: ${output}\n\tat org.apache.spark.Some(Some.scala:1)`;

test.each([
  [exited(1, failureReport(new Error('a "bad"\nline'))), 'USER_CODE', /^a "bad" line$/],
  [exited(1, failureReport(new Error('😀'.repeat(5000)))), 'USER_CODE', /^(😀){200,}…$/],
  [exited(1, failureReport(new LambentError('UNAVAILABLE', 'HDFS is down.'))), 'UNAVAILABLE', /^HDFS is down\.$/],
  [exited(127, 'bash: node: command not found'), 'BAD_SETTING', /^LAMBENT_SPARK_NODE: .*command not found/],
  [exited(1, 'job.mjs:3\nSyntaxError: no crc32'), 'BAD_SETTING', /^LAMBENT_SPARK_NODE: .*no crc32/],
  [exited(134, '<-- GCs -->\nFATAL ERROR: heap limit\n 1: 0x1'), 'USER_CODE', /status 134 \(FATAL ERROR: heap limit\)/],
  ['java.io.IOException: No space left on device\n\tat x', 'DISK_FULL', /spark\.local\.dir/],
  ['Master removed our application\n\tat x', 'BAD_SETTING', /\(Master removed our application\)/],
])('failure %# of a job is one line with its own code', async (message, code, expected) => {
  const { files, failure } = await setUp((call) => call.method === 'ExecutePlan' && answer(call, 13, message));
  expect(await failure()).toMatchObject({ code, message: expect.stringMatching(expected) });
  expect(await files.list('tmp')).toEqual([]);
});

test("a job without receipts is not taken for an empty one, and the bundle's content stays out of its SQL", async () => {
  const { spark, failure } = await setUp();
  expect(await failure()).toMatchObject({ code: 'DATA_LOSS' });
  const withSecret = spark.calls.filter(({ requests }) => requests.some((request) => request.includes('secret')));
  expect(withSecret.map(({ method }) => method)).toEqual(['AddArtifacts']);
});

test('a refused token is a wrong setting, and is not repeated', async () => {
  const { failure } = await setUp((call) => answer(call, 16, 'hush is invalid'));
  expect(await failure()).toMatchObject({
    code: 'BAD_SETTING',
    message: expect.stringContaining('((token) is invalid)'),
  });
});

test('a server that is not Spark is a wrong setting', async () => {
  const { failure } = await setUp(({ stream }) => {
    stream.respond({ ':status': 404 }, { endStream: true });
    return true;
  });
  expect((await failure()).message).toMatch(/^LAMBENT_SPARK_URL: no Spark Connect server .*HTTP status 404/);
});

test('a dead address is a wrong setting at first, and an outage once Spark has answered there', async () => {
  const never = await setUp();
  never.spark.close();
  expect(await never.failure()).toMatchObject({
    code: 'BAD_SETTING',
    message: expect.stringContaining('ECONNREFUSED'),
  });
  const once = await setUp();
  await once.failure();
  once.spark.close();
  expect(await once.failure()).toMatchObject({ code: 'UNAVAILABLE' });
});

test('the signal ends the call and releases its session', async () => {
  const controller = new AbortController();
  const { spark, failure } = await setUp(({ method }) => {
    if (method === 'ExecutePlan') controller.abort();
    return method === 'ExecutePlan';
  });
  expect(await failure(controller.signal)).toBe(controller.signal.reason);
  const [query, release] = spark.calls.slice(-2) as [Call, Call];
  expect([release.method, sizedField(release.requests[0]!, 1)]).toEqual([
    'ReleaseSession',
    sizedField(query.requests[0]!, 1),
  ]);
  await vi.waitUntil(() => query.stream.closed);
});
