import { listSetting, type Settings, textSetting } from '../../shared/settings/settings.ts';
import { cassandraProxy } from './proxies/cassandra.fixture.ts';
import { kafkaProxy } from './proxies/kafka.fixture.ts';
import { parseAddress, type RunningProxy } from './proxies/proxy.fixture.ts';
import { webHdfsProxies } from './proxies/webhdfs.fixture.ts';
import type { SharedName } from './shared.ts';

export interface LossyProxies {
  /** The given settings, with each server's address replaced by its proxy's. */
  readonly settings: Record<string, string>;
  /**
   * From now on, cuts the connection in place of every `every`th reply to a request that does work, after the server
   * has done it. `null` ends the losses. An operation of `every` requests or more can never finish.
   */
  loseReplies(name: SharedName, options: { every: number } | null): void;
  /** How many cuts there have been. A cut also takes any other replies that its connection was waiting for. */
  lost(name: SharedName): number;
  /** Fails if a proxy met traffic that it could not keep to itself. */
  close(): Promise<void>;
}

/** Puts a loopback proxy before each server that `settings` names. They must be single nodes, without TLS. */
export async function withLossyProxies(settings: Settings): Promise<LossyProxies> {
  const losses = { kafka: newLoss(), hdfs: newLoss(), cassandra: newLoss() };
  const shouldLose = (name: SharedName) => (): boolean => {
    const loss = losses[name];
    if (loss.every === undefined || ++loss.replies % loss.every !== 0) return false;
    loss.lost++;
    return true;
  };

  const proxied: Record<string, string> = {};
  for (const [name, value] of Object.entries(settings)) {
    if (!value) continue;
    if (/^LAMBENT_\w+_CA_FILE$/.test(name)) throw new Error(`${name} is set, but the proxies cannot read TLS.`);
    proxied[name] = value;
  }
  const proxies: RunningProxy[] = [];
  const addressOf = (proxy: RunningProxy): string => {
    proxies.push(proxy);
    return `127.0.0.1:${proxy.port}`;
  };

  // First, because it is the one that can fail, and then there is nothing to close.
  const hdfsUrl = listSetting(settings, 'LAMBENT_HDFS_URL')[0];
  if (hdfsUrl) {
    const override = textSetting(settings, 'LAMBENT_HDFS_DATANODE');
    const { nameNode, dataNode } = await webHdfsProxies(new URL(hdfsUrl), override, shouldLose('hdfs'));
    proxied.LAMBENT_HDFS_URL = hdfsUrl.replace(/(?<=\/\/)[^/]+/, addressOf(nameNode));
    proxied.LAMBENT_HDFS_DATANODE = addressOf(dataNode);
  }
  const broker = listSetting(settings, 'LAMBENT_KAFKA_BROKERS')[0];
  if (broker) {
    proxied.LAMBENT_KAFKA_BROKERS = addressOf(await kafkaProxy(parseAddress(broker, 9092), shouldLose('kafka')));
  }
  const node = listSetting(settings, 'LAMBENT_CASSANDRA_CONTACT_POINTS')[0];
  if (node) {
    const proxy = await cassandraProxy(parseAddress(node, 9042), shouldLose('cassandra'));
    proxied.LAMBENT_CASSANDRA_CONTACT_POINTS = addressOf(proxy);
  }

  return {
    settings: proxied,
    loseReplies(name, options): void {
      if (options && !(Number.isInteger(options.every) && options.every > 0)) {
        throw new Error(`every must be a whole number above 0, not ${options.every}.`);
      }
      Object.assign(losses[name], { every: options?.every, replies: 0 });
    },
    lost: (name) => losses[name].lost,
    close: async () => void (await Promise.all(proxies.map((proxy) => proxy.close()))),
  };
}

function newLoss(): { every: number | undefined; replies: number; lost: number } {
  return { every: undefined, replies: 0, lost: 0 };
}
