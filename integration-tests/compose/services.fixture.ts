/** Runs a compose file's application services as processes, against the test servers. */
import { spawnSync } from 'node:child_process';
import { expect, onTestFinished, vi } from 'vitest';
import { reservePorts } from '../../testing/servers/port-block.ts';
import { type Environment, ok, start } from '../package/programs.fixture.ts';
import { newNamespace, sharedServers } from '../servers/shared.ts';
import type { ComposeFile } from './compose-file.fixture.ts';
import type { Image } from './image.fixture.ts';

/** Has Compose itself check a folder's file, which needs no engine. Resolves to the services that would start. */
export async function validate(cwd: string, ...options: string[]) {
  const compose = spawnSync('docker', ['compose', 'version']).status === 0 ? ['docker', 'compose'] : ['docker-compose'];
  return (await ok([...compose, ...options, 'config', '--services'], { cwd })).trim().split('\n');
}

/** Only addresses change: each server's becomes the test server's, and the published port a free one on loopback. */
export async function startServices({ services }: ComposeFile, image: Image, addresses: Environment = {}) {
  const { settings } = await sharedServers();
  const ports = await reservePorts();
  onTestFinished(() => ports.release());
  const containerPort = services.serving!.ports![0]!.split(':')[2]!;
  const local = (word: string) => word.replace('0.0.0.0', '127.0.0.1').replace(containerPort, String(ports.first));
  const mapped: Environment = { ...settings, ...addresses };
  // The test servers are shared, and may sit behind a forwarded port.
  const more = { LAMBENT_NAMESPACE: newNamespace(), LAMBENT_HDFS_DATANODE: settings.LAMBENT_HDFS_DATANODE ?? '' };
  const placeOf = (name: string) => {
    const own = Object.keys(services[name]!.environment!).map((setting) => [setting, mapped[setting] ?? '']);
    return { cwd: image.cwd, env: { ...image.env, ...Object.fromEntries(own), ...more } };
  };
  const launch = (name: string) =>
    start([...image.entrypoint, ...String(services[name]!.command).split(' ').map(local)], placeOf(name));
  const names = Object.keys(services).filter((name) => services[name]!.build === '.');
  const programs = new Map(names.map((name) => [name, launch(name)]));
  const logs = () => [...programs].map(([name, program]) => `--- ${name}\n${program.output()}`).join('\n');

  /** Retries `check` until it passes. A failure shows the logs. */
  const eventually = <T>(check: () => Promise<T>) =>
    vi.waitFor(check, { timeout: 180_000, interval: 500 }).catch((cause) => {
      throw new Error(`${cause.message}\n${logs()}`, { cause });
    });
  const checkHealth = (name: string) =>
    ok((services[name]!.healthcheck!.test as string[]).slice(1).map(local), placeOf(name));

  return {
    url: `http://127.0.0.1:${ports.first}`,
    logs,
    eventually,
    checkHealth,
    /** As `docker compose up --wait`. */
    async untilHealthy() {
      for (const name of names) if (services[name]!.healthcheck) await eventually(() => checkHealth(name));
    },
    /** As `docker compose run SERVICE …`. */
    run: (name: string, ...args: string[]) => ok([...image.entrypoint, ...args], placeOf(name)),
    /** As `docker compose kill`, and then the restart. */
    async crash(name: string) {
      await programs.get(name)!.stop('SIGKILL');
      programs.set(name, launch(name));
    },
    /** As `docker compose stop`. Each must have been running, and end cleanly. */
    async stop() {
      const ends = await Promise.all([...programs.values()].map((program) => program.stop('SIGTERM')));
      expect(
        ends.map(({ code }) => code),
        logs(),
      ).toEqual(names.map(() => 0));
    },
  };
}
