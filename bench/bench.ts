import { copyFileSync, cpSync, mkdirSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { type Deployment, open, type Pipeline } from 'lambent';
import { type Servers, startServers } from 'lambent/testing';
import type { Settings } from '../shared/settings/settings.ts';
import { installSpark } from '../testing/servers/spark.ts';
import { here, type Measured, timeCommand } from './measure.ts';
import { Report } from './report.ts';

export type Embedded = Settings & { readonly LAMBENT_DATA_DIR: string };

/** What the suites share in one run of the benchmark. */
export class Bench {
  readonly report = new Report();
  readonly runs: number;
  readonly #scale: number;
  readonly #folder = mkdtempSync(join(tmpdir(), 'lambent-bench-'));
  #servers: Promise<Servers> | undefined;
  #made = 0;

  constructor(runs: number, scale: number) {
    this.runs = runs;
    this.#scale = scale;
  }

  scaled(count: number): number {
    return Math.max(Math.round(count * this.#scale), 1);
  }

  newPath(): string {
    return join(this.#folder, `${this.#made++}`);
  }

  /** Puts a module of `pipelines/` into a project that has the built package installed, and gives its path. */
  project(name: string): string {
    const folder = this.newPath();
    mkdirSync(join(folder, 'node_modules'), { recursive: true });
    symlinkSync(here('..'), join(folder, 'node_modules/lambent'), 'junction');
    symlinkSync(here('../node_modules/zod'), join(folder, 'node_modules/zod'), 'junction');
    writeFileSync(join(folder, 'package.json'), '{ "type": "module" }');
    // Without one it would get the checkout's, by which `lambent` is the source.
    writeFileSync(join(folder, 'tsconfig.json'), '{}');
    copyFileSync(here(`pipelines/${name}.ts`), join(folder, 'pipeline.ts'));
    return join(folder, 'pipeline.ts');
  }

  /** The settings of empty embedded stores. */
  embedded(): Embedded {
    return { LAMBENT_DATA_DIR: this.newPath() };
  }

  copyOf({ LAMBENT_DATA_DIR }: Embedded): Embedded {
    const copy = this.embedded();
    cpSync(LAMBENT_DATA_DIR, copy.LAMBENT_DATA_DIR, { recursive: true });
    return copy;
  }

  /** The settings of an empty namespace on Kafka, HDFS and Cassandra, which start on the first call. */
  async onServers(): Promise<Settings> {
    this.#servers ??= startServers();
    return { ...(await this.#servers).settings, LAMBENT_NAMESPACE: `bench_${Date.now().toString(36)}_${this.#made++}` };
  }

  /** A restart moves all that Cassandra holds in memory to its files. An external one is left as it is. */
  async flushCassandra(): Promise<void> {
    const servers = await this.#servers;
    if (servers && servers.kind !== 'external') await servers.restart('cassandra');
  }

  async with<P extends Pipeline, T>(
    pipeline: P,
    settings: Settings,
    work: (deployment: Deployment<P>) => Promise<T>,
  ): Promise<T> {
    const deployment = await open(pipeline, { settings });
    return work(deployment).finally(() => deployment.close());
  }

  /** Runs a job of `peers/spark.py`: once to warm up and give its answer, then `runs` times on the clock. */
  async spark(job: string, options: Record<string, unknown> = {}): Promise<Measured & { answerFile: string }> {
    const { home, python } = await installSpark();
    const [answerFile, scratch] = [this.newPath(), this.newPath()];
    const args = [here('peers/spark.py'), job, JSON.stringify({ runs: this.runs, ...options, answerFile, scratch })];
    const { stdout } = await timeCommand(python, args, {
      SPARK_HOME: home,
      PYSPARK_PYTHON: python,
      SPARK_LOCAL_IP: '127.0.0.1',
    });
    return { ...JSON.parse(stdout.trim().split('\n').at(-1)!), answerFile };
  }

  /** Between suites, so that none shares the disk or the cores with what another left. */
  async reset(): Promise<void> {
    await (await this.#servers)?.stop();
    this.#servers = undefined;
    rmSync(this.#folder, { recursive: true, force: true });
    mkdirSync(this.#folder);
  }

  async close(): Promise<void> {
    await this.reset();
    rmSync(this.#folder, { recursive: true });
  }
}
