/** `npm run fuzz -- [SECONDS] [SEED]` fuzzes the decoders, under a cap on each seed's time and on memory. */
import { fuzzOtherDecoders } from '../integration-tests/fuzz.fixture.ts';
import { fuzzAvro, fuzzProtobuf } from '../shared/formats/fuzz.fixture.ts';

const MAX_SEED_MS = 2000;
const MAX_MB = 512;

const [seconds = 60, firstSeed = 1] = process.argv.slice(2).map(Number);
if (!(seconds > 0) || !Number.isSafeInteger(firstSeed))
  throw new Error('SECONDS must be a number above 0, and SEED a whole number.');
const endMs = performance.now() + seconds * 1000;
let seed = firstSeed;
for (; performance.now() < endMs; seed++) {
  const before = process.cpuUsage();
  try {
    fuzzAvro(seed);
    fuzzProtobuf(seed);
    for (let i = 0; i < 4; i++) await fuzzOtherDecoders(4 * seed + i);
    if (process.memoryUsage.rss() > MAX_MB * 2 ** 20) throw new Error(`It took over ${MAX_MB} MB.`);
    if (process.cpuUsage(before).user / 1000 > MAX_SEED_MS) throw new Error(`It took over ${MAX_SEED_MS} ms.`);
  } catch (cause) {
    throw new Error(`Seed ${seed} failed.`, { cause });
  }
}
console.log(`${seed - firstSeed} seeds passed, in ${Math.round(process.resourceUsage().maxRSS / 1024)} MB.`);
