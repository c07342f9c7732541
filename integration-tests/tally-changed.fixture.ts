import { count, pipeline } from 'lambent';
import { byKey, events, hourly } from './tally.fixture.ts';

/** The tally pipeline with a new version of one view. */
export default pipeline({
  name: 'tally',
  sources: [events],
  views: [byKey.view('total', count(), { version: 2 }), hourly],
});
