/** `withEventTime`, a left join and an as-of join on the public taxi and energy files, as they are. */
import { all, count, csv, pipeline, source, sum, tumbling } from 'lambent';
import { z } from 'zod';

const lines = <const Column extends string>(...columns: Column[]) =>
  csv(columns, z.record(z.enum(columns), z.string()));

const rides = source('rides', lines('id', 'kind', 'at', 'other', 'a', 'b', 'c', 'd', 'people', 'taxi', 'driver'), {
  eventTime: 'at',
});
const fares = source('fares', lines('id', 'taxi', 'driver', 'at', 'payment', 'tip', 'tolls', 'total'), {
  eventTime: 'at',
});
const readings = source('readings', lines('row', 'mac', 'datetime', 'kwhh'), { eventTime: 'datetime' });

// A ride's end, dated back to its start, with the fare that had a tip if there is one.
const tips = rides
  .filter((ride) => ride.kind === 'END')
  .withEventTime((ride) => ride.other)
  .keyBy((ride) => ride.id)
  .leftJoin(
    fares.filter((fare) => Number(fare.tip) > 0).keyBy((fare) => fare.id),
    { from: '0s', to: '1m', lateness: '3h' },
  )
  .keyBy(([ride, fare]) => [ride.people, fare !== undefined])
  .windowBy(tumbling('1h'))
  .view('tips', all({ n: count(), total: sum(([, fare]) => fare?.tip ?? 0) }));

// Each reading with the last high one. A very low one ends it.
const peaks = readings
  .filter(({ kwhh }) => Number(kwhh) > 0.6 || Number(kwhh) < 0.02)
  .keyBy((reading) => reading.mac)
  .mapValues(({ kwhh }) => (Number(kwhh) > 0.6 ? kwhh : null));
const sincePeak = readings
  .keyBy((reading) => reading.mac)
  .asOfJoin(peaks, { lateness: '1h' })
  .keyBy(([reading, peak]) => [reading.mac, peak !== undefined])
  .windowBy(tumbling('1d'))
  .view('peaks', all({ n: count(), total: sum(([, peak]) => peak ?? 0) }));

export default pipeline({ name: 'real', sources: [rides, fares, readings], views: [tips, sincePeak] });
