import { expect, it } from 'vitest';
import type { PortCall } from '../../shared/ports/intercept.ts';
import { allFiles } from '../files.fixture.ts';
import { busyShop, eraseFrom, THE_USER } from './busy-shop.fixture.ts';
import { shop } from './shop.fixture.ts';
import { tracesIn } from './traces.fixture.ts';

class Killed extends Error {}

/** Makes so many calls, and no more. The last takes effect, but its reply is lost. */
function dyingAfter(calls: number) {
  return async ({ run }: PortCall) => {
    const left = calls--;
    const result = left > 0 ? await run() : undefined;
    if (left <= 1) throw new Killed();
    return result;
  };
}

it('finishes an erasure after a kill at any call, with or without a speed layer', async () => {
  let kills = 0;
  for (let calls = 1; ; calls++) {
    const { stores, app, speed, expectRight } = await busyShop();
    const killed = eraseFrom(stores.deploy(shop(1), dyingAfter(calls)), 'visits', THE_USER);
    if (await killed.catch((error) => (error instanceof Killed ? undefined : Promise.reject(error)))) break;
    if (kills++ % 2 === 0) await stores.pass(3);
    else await speed.stop();
    const isFinished = (await stores.files.list('erasures/finished')).length > 0;
    if (!isFinished) await eraseFrom(app, 'visits', THE_USER);
    expect(await tracesIn(stores), `killed at call ${calls}`).toEqual([]);
    await stores.pass(3);
    await speed.stop();
    await app.drain();
    await app.runBatch();
    await expectRight();
    expect(await allFiles(stores.files, 'erasures')).toEqual(['erasures/000001.json', 'erasures/finished/000001.json']);
  }
  expect(kills).toBeGreaterThan(100);
});
