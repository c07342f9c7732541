import { once } from 'node:events';
import { type AddressInfo, connect, createServer, type Server, type Socket } from 'node:net';
import { pipeline } from 'node:stream/promises';

export interface Address {
  readonly host: string;
  readonly port: number;
}

export interface RunningProxy {
  readonly port: number;
  close(): Promise<void>;
}

/** Asked once for each reply to a request that does work. */
export type ShouldLose = () => boolean;

/** A binary protocol whose frames start with a header that ends in the length of the rest. */
export interface Protocol {
  readonly headerBytes: number;
  /** Follows one connection. `reply` returns the frame to pass on, or nothing to cut the connection. */
  follow(proxyPort: number): { request(frame: Buffer): void; reply(frame: Buffer): Buffer | undefined };
}

export function parseAddress(address: string, defaultPort: number): Address {
  const { hostname, port } = new URL(`tcp://${address}`);
  return { host: hostname, port: Number(port) || defaultPort };
}

export async function listenOnLoopback(server: Server): Promise<RunningProxy> {
  const sockets = new Set<Socket>();
  server.on('connection', (socket) => sockets.add(socket.on('close', () => sockets.delete(socket))));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return {
    port: (server.address() as AddressInfo).port,
    async close(): Promise<void> {
      const closed = new Promise((resolve) => server.close(resolve));
      for (const socket of sockets) socket.destroy();
      await closed;
    },
  };
}

export async function frameProxy(target: Address, { headerBytes, follow }: Protocol): Promise<RunningProxy> {
  let fault: unknown;
  const proxy = await listenOnLoopback(
    createServer({ noDelay: true }, (client) => {
      const server = connect({ ...target, noDelay: true });
      const { request, reply } = follow(client.localPort!);
      const relay = (from: Socket, to: Socket, inspect: (frame: Buffer) => Buffer | undefined): void => {
        async function* pass(chunks: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
          for await (const frame of frames(chunks, headerBytes)) {
            let passed: Buffer | undefined;
            try {
              passed = inspect(frame);
            } catch (error) {
              fault ??= error;
            }
            if (!passed) return;
            yield passed;
          }
        }
        const hangUp = (): void => {
          client.destroy();
          server.destroy();
        };
        pipeline(from, pass, to).then(hangUp, hangUp);
      };
      relay(server, client, reply);
      relay(client, server, (frame) => {
        request(frame);
        return frame;
      });
    }),
  );
  return {
    port: proxy.port,
    async close(): Promise<void> {
      await proxy.close();
      if (fault) throw fault;
    },
  };
}

/** Whole frames, however the network cut them up. A large one is copied once, when all of it is there. */
async function* frames(chunks: AsyncIterable<Buffer>, headerBytes: number): AsyncGenerator<Buffer> {
  let pending: Buffer[] = [];
  let pendingBytes = 0;
  let neededBytes = headerBytes;
  for await (const chunk of chunks) {
    pending.push(chunk);
    pendingBytes += chunk.length;
    if (pendingBytes < neededBytes) continue;
    let bytes = Buffer.concat(pending);
    for (;;) {
      neededBytes = headerBytes + (bytes.length < headerBytes ? 0 : bytes.readUInt32BE(headerBytes - 4));
      if (bytes.length < neededBytes) break;
      yield bytes.subarray(0, neededBytes);
      bytes = bytes.subarray(neededBytes);
    }
    pending = [bytes];
    pendingBytes = bytes.length;
  }
}
