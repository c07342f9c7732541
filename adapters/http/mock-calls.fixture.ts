import type { IncomingMessage } from 'node:http';

export interface MockCall {
  readonly name: string;
  readonly request: IncomingMessage;
  /** Does what the real server would do, and gives the function that sends its answer. */
  perform(): Promise<() => void>;
}

/** The calls to a mock server. `once` and `always` replace the answer to those whose name has a prefix; the latest wins. */
export function mockCalls<Call extends MockCall>() {
  type Handler = (call: Call) => unknown;
  const calls: Call[] = [];
  const rules: { prefix: string; handler: Handler; isOnce: boolean }[] = [];
  return {
    calls,
    async serve(call: Call): Promise<void> {
      calls.push(call);
      const rule = rules.find(({ prefix }) => call.name.startsWith(prefix));
      if (rule?.isOnce) rules.splice(rules.indexOf(rule), 1);
      try {
        await (rule ? rule.handler(call) : (await call.perform())());
      } catch (error) {
        // The client may drop an upload.
        if (!call.request.destroyed) throw error;
      }
    },
    once: (prefix: string, handler: Handler) => void rules.unshift({ prefix, handler, isOnce: true }),
    always: (prefix: string, handler: Handler) => void rules.unshift({ prefix, handler, isOnce: false }),
    heal: () => void rules.splice(0),
    /** The names of the calls since this was last asked. */
    takeCalls: () => calls.splice(0).map((call) => call.name),
  };
}
