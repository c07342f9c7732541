/** Wide JSON events, such as a wiki's edits: 20 fields in about 430 bytes, with nulls, escapes and many scripts. */
import { seededRandom } from '../shared/ports/seeded-random.ts';

const FIRST_MS = Date.UTC(2024, 0, 1);
const PAGES = 30_000;
const USERS = 10_000;
const SCRIPTS = [
  ['en', 'river history list station album season county church election'],
  ['en', 'museum football bridge school island "film" railway village'],
  ['en', 'theory north battle species league university album mountain'],
  ['de', 'Straße Brücke Fluss Bahnhof Geschichte Gemeinde Kirche Liste'],
  ['vi', 'sông lịch-sử danh-sách nhà-ga cầu trường đảo làng'],
  ['ru', 'река история список станция мост школа остров'],
  ['ja', '川 歴史 一覧 駅 橋 学校 島 映画'],
  ['ar', 'نهر تاريخ قائمة محطة جسر مدرسة'],
].map(([language, words]) => ({ channel: `#${language}.wiki`, words: words!.split(' ') }));
const PLACES = [
  ['Lyon', 'FR', 'France', 'ARA', 'Auvergne-Rhône-Alpes'],
  ['Osaka', 'JP', 'Japan', '27', 'Ōsaka'],
  ['Denver', 'US', 'United States', 'CO', 'Colorado'],
];

export function* edits(count: number): Generator<string[]> {
  const random = seededRandom(1);
  const { pick } = random;
  const phrase = (words: readonly string[], length: number): string =>
    Array.from({ length }, () => pick(words)).join(' ');
  const pages = Array.from({ length: PAGES }, (_, i) => {
    const script = SCRIPTS[i % SCRIPTS.length]!;
    return { ...script, title: `${phrase(script.words, 1 + random.int(3))} ${i}` };
  });

  function edit(i: number): string {
    const { channel, words, title } = pick(pages);
    const [cityName = null, countryIsoCode = null, countryName = null, regionIsoCode = null, regionName = null] =
      random.chance(0.1) ? pick(PLACES) : [];
    const delta = random.int(2000) - 500;
    const comment = `${phrase(words, 2 + random.int(12))}${random.chance(0.1) ? '\n[[a\\b]] 👍' : ''}`;
    const fields = Object.entries({
      time: new Date(FIRST_MS + i * 43 + random.int(1000)).toISOString(),
      channel,
      cityName,
      comment,
      countryIsoCode,
      countryName,
      isAnonymous: cityName !== null,
      isMinor: random.chance(0.3),
      isNew: random.chance(0.05),
      isRobot: random.chance(0.4),
      isUnpatrolled: random.chance(0.1),
      metroCode: countryIsoCode === 'US' ? 751 : null,
      namespace: pick(['Main', 'Talk', 'User', 'Category']),
      page: title,
      regionIsoCode,
      regionName,
      user: `editor-${random.int(USERS)}`,
      delta,
      added: Math.max(delta, 0),
      deleted: Math.max(-delta, 0),
    });
    // Four producers: each has its own order or spacing, one leaves fields out, and one escapes all but ASCII.
    const producer = random.int(10);
    if (producer < 6) return JSON.stringify(Object.fromEntries(fields));
    if (producer < 8) return JSON.stringify(Object.fromEntries(fields.reverse()));
    if (producer < 9) {
      const kept = fields.filter(([name, value]) => value !== null || name === 'countryName');
      return JSON.stringify({ meta: { id: i, tags: ['mobile', 'visual'] }, ...Object.fromEntries(kept) });
    }
    const members = fields.map(([name, value]) => `"${name}": ${JSON.stringify(value)}`).sort();
    return `{${members.join(', ')}}`.replace(
      /[^ -~]/g,
      (char) => `\\u${char.charCodeAt(0).toString(16).padStart(4, '0')}`,
    );
  }

  for (let at = 0; at < count; at += 20_000)
    yield Array.from({ length: Math.min(20_000, count - at) }, (_, i) => edit(at + i));
}
