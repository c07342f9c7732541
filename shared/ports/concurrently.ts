/**
 * Maps `items` with at most `limit` calls under way. After a failure it starts no more, and waits for those under way
 * before it throws, so that nothing is still writing when the caller goes on.
 */
export async function mapConcurrently<T, U>(
  items: readonly T[],
  limit: number,
  fn: (item: T) => Promise<U>,
): Promise<U[]> {
  const results = new Array<U>(items.length);
  const errors: unknown[] = [];
  let next = 0;
  const work = async (): Promise<void> => {
    while (next < items.length && errors.length === 0) {
      const index = next++;
      try {
        results[index] = await fn(items[index]!);
      } catch (error) {
        errors.push(error);
      }
    }
  };
  await Promise.all(Array.from({ length: Math.min(limit, items.length) }, work));
  if (errors.length > 0) throw errors[0];
  return results;
}

/** Like `Promise.all`, but it waits for all before it throws, and of several errors it throws the first in the list. */
export async function together(tasks: readonly (Promise<unknown> | undefined)[]): Promise<void> {
  await Promise.allSettled(tasks);
  for (const task of tasks) await task;
}
