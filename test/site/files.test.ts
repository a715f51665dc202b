import { truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import * as fc from 'fast-check';
import iconv from 'iconv-lite';
import { describe, expect, test } from 'vitest';
import { compileSite } from '../../shared/site/compile.ts';
import { readDate } from '../../shared/site/files/dates.ts';
import { SITE_FILES } from '../../shared/site/files/folder.ts';
import { Problem, readDegrees, readQuantity } from '../../shared/site/files/values.ts';
import { loadSite } from '../../shared/site/load.ts';
import { loadTestSite, testSiteFiles, writeTestSite } from '../support/site.ts';
import { faultsOf } from './faults-of.ts';

const clean = testSiteFiles();
const reference = loadTestSite();
const TABLES = ['cells.csv', 'subscribers.csv', 'civic-routes.csv'];

const eachCell =
  (change, delimiter = ',') =>
  (text) =>
    text
      .trim()
      .split('\n')
      .map((line, row) =>
        line
          .split(',')
          .map((cell) => change(cell, row))
          .join(delimiter),
      )
      .join('\n');
const decimalComma = (cell) => cell.replace(/^(-?\d+)\.(\d+)$/, '$1,$2');

function expectSameSite(names, save) {
  const saved = loadTestSite({ files: Object.fromEntries(names.map((name) => [name, save(clean[name])])) });
  expect(saved.site.id).toBe(reference.site.id);
  expect(saved.subscribers).toEqual(reference.subscribers);
  return saved;
}

describe('every file gives the same site when saved', () => {
  test.each([
    ['with a byte-order mark', (text) => `\ufeff${text}`],
    ['in UTF-16', (text) => iconv.encode(text, 'utf-16le', { addBOM: true })],
    ['in big-endian UTF-16 with no mark', (text) => iconv.encode(text, 'utf-16be')],
    ["with Windows's line ends", (text) => text.replaceAll('\n', '\r\n')],
    ['with carriage returns alone', (text) => text.replaceAll('\n', '\r')],
    ['with line ends of two kinds', (text) => `${text.replaceAll('\n', '\r')}\n`],
    ['with two marks, and Ctrl-Z', (text) => `\ufeff\ufeff${text}\x1a`],
  ])('%s', (_, save) => {
    expect(expectSameSite(Object.keys(clean), save).warnings).toEqual([]);
  });

  test('in Windows-1252, which is said', () => {
    const { warnings } = expectSameSite(Object.keys(clean), (text) => iconv.encode(text, 'windows-1252'));
    expect(warnings).toMatchObject([
      { file: 'subscribers.csv', row: 2, message: expect.stringContaining('Windows-1252') },
    ]);
  });
});

describe('every table gives the same site when saved', () => {
  test.each([
    [
      'with semicolons and decimal commas',
      eachCell((cell) => (cell.includes(';') ? `"${cell}"` : decimalComma(cell)), ';'),
    ],
    ["with semicolons, and URIs' own left unquoted", eachCell(String, ';')],
    ['with semicolons and stray spaces', eachCell((cell) => ` ${cell} `, ';')],
    ['with a title that names columns', (text) => `Listed by, state, county, area, cell\n${text}`],
    ['with a title in three cells', (text) => `Carrier,Exported,2030-05-01${','.repeat(8)}\n${text}`],
    ['with tabs', eachCell(String, '\t')],
    ['with quoted decimal commas', eachCell((cell) => `"${decimalComma(cell)}"`)],
    ['with stray spaces', eachCell((cell) => ` ${cell}\u00a0 `)],
    ['with spaces round its quotes', eachCell((cell) => ` "${cell}" `)],
    [
      'with its headings in capitals',
      eachCell((cell, row) => (row === 0 ? cell.toUpperCase().replace('_', ' ') : cell)),
    ],
    [
      'with a title and empty rows',
      (text) => `sep=,\nCarrier export, June\n,,,\n\n${text.replaceAll('\n', '\n,,,,\n\n')}`,
    ],
    ['with empty columns on the right', (text) => text.replaceAll('\n', ',,\n')],
    ['with its columns in another order', (text) => text.replace(/^(.*),([^,\n]*)$/gm, '$2,$1')],
    ['with its header repeated', (text) => text + text.split('\n')[0]],
    [
      'with names and numbers as people write them',
      (text) =>
        text
          .replaceAll('US,IL', 'United States,Illinois')
          .replace('+16305550142', '(630) 555-0142')
          .replace('+16305550143', '1.630.555.0143')
          .replace('6305110201', '630-511-0201')
          .replaceAll('LTE', 'lte')
          .replace(',703489,', ',"703,489",')
          .replace(',2500,', ',"2,500",')
          .replace('sip:west', 'SIP:West'),
    ],
  ])('%s', (_, save) => {
    expect(expectSameSite(TABLES, save).warnings).toEqual([]);
  });
});

test('settings and properties are read in any letter case', () => {
  expectSameSite(['site.yaml'], (text) =>
    text.replace('defaultRoute', 'DefaultRoute').replace('esrk', '" ESRK "').concat('policy:\n'),
  );
  expectSameSite(['boundaries.geojson'], (text) =>
    text.replaceAll('ServiceURI":"', 'SERVICEURI":" ').replaceAll('DsplayName', 'dsplayname'),
  );
});

test('site.yaml may be indented with tabs alone, and have a scheme in capitals', () => {
  expectSameSite(['site.yaml'], (text) => text.replace(/^ +/gm, (spaces) => '\t'.repeat(spaces.length / 2)));
  expectSameSite(['site.yaml'], (text) => text.replaceAll('sip:', 'SIP:'));
});

test('a setting that is given twice hides no other fault', () => {
  const files = { 'site.yaml': `${clean['site.yaml']}defaultRoute: sip:a@example.net\npolcy: {}\n` };
  expect(faultsOf({ files })).toEqual([expect.stringContaining('given twice'), expect.stringContaining('mean policy')]);
});

test('rows that differ only in letter case agree', () => {
  const { warnings } = expectSameSite(['subscribers.csv'], (text) => text + text.split('\n')[1].toUpperCase());
  expect(warnings).toMatchObject([{ code: 'duplicate', row: 4 }]);
});

test.each(['a@', 'a@b:99999', 'a@b,sip:c@d', 'sip:a@b', 'a@192.0.2.1.5060', 'a@b..net', 'é@b', 'a@b;transport=upd'])(
  'no call could be sent to sip:%s, so it is no route',
  (rest) => {
    const faults = faultsOf({ settings: { defaultRoute: `sip:${rest}` } });
    expect(faults).toEqual([expect.stringMatching(/^site.yaml:\d+: error: defaultRoute .* must be a SIP URI/)]);
  },
);

test('YAML keeps the leading zeros of an unquoted number', () => {
  const files = { 'site.yaml': clean['site.yaml'].replace('network:', 'network:\n  emergencyNumbers: [911, 000]') };
  expect(loadTestSite({ files }).site.settings.network.emergencyNumbers).toEqual(['911', '000']);
});

describe('damage is named, with the row as an editor counts it', () => {
  test.each([
    ['subscribers.csv', '+16305550143', '1.63056E+10', /:5: error: number "1.63056E\+10" is in scientific notation/],
    ['subscribers.csv', '+16305550143', '555-0143', /:5: error: number "555-0143" is not a whole phone number/],
    ['subscribers.csv', 'IL,Will', 'Ilinois,Will', /:5: error: state "Ilinois" is not a US state/],
    ['subscribers.csv', 'Mill St,9', 'Mill St,3-Apr', /:5: error: house_number "3-Apr" was damaged by a spreadsheet/],
    ['subscribers.csv', '41.62,-88.12', '41,62,-88,12', /:5: error: "-88" is beyond the last column/],
    ['subscribers.csv', '41.62,-88.12', '41.62,', /:5: error: longitude is empty/],
    ['subscribers.csv', 'Mill St', '"Mill St', /:5: error: a quote is never closed/],
    ['subscribers.csv', /Cañada(.*Mill St)/s, '"Cañada$1"', /:4: error: a quote is not closed until row 5/],
    ['subscribers.csv', /,Bolingbrook.*/s, ',Boling', /:5: error: .* seems cut short/],
    ['civic-routes.csv', 'Lisle', '#N/A', /:5: error: city "#N\/A" was damaged by a spreadsheet/],
    ['civic-routes.csv', 'city', '', /:5: warning: "Lisle" is in a column with no heading/],
    ['subscribers.csv', '60440', '2134', /:5: warning: zip "2134" has lost its leading zeros, and was read as 02134/],
    ['subscribers.csv', /Cañada Rd(.*)-88.12/s, '"Cañada\nRd"$1west', /:6: error: longitude "west"/],
    ['cells.csv', '41.61,-88.11', '-88.11,41.61', /:5: error: .* seem to be swapped/],
    ['cells.csv', '41.61,-88.11', '41.61,88.11', /:5: error: .* minus sign/],
    ['cells.csv', '41.61,-88.11', '141.61,-188.11', /:5: error: .* is impossible/],
    ['cells.csv', '41.61,-88.11', '0,0', /:5: error: .* missing position/],
    ['cells.csv', '703490', 'ABC02', /:5: error: cell "ABC02" is not a decimal number/],
    ['cells.csv', '703490', '268435456', /:5: error: cell "268435456" is above/],
    ['cells.csv', '3000,,,6305110202', '3000', /:5: warning: the row stops after 8 of 11 columns/],
    ['cells.csv', 'routing_latitude', 'routing_latitute', /:3: error: .* did you mean routing_latitude\?/],
    ['cells.csv', ',radius', ',power', /:3: error: the radius column is missing/],
    ['cells.csv', /(radio.*\n)(.*\n)/, '$2$1', /:3: error: this looks like data, but the header is below it/],
    ['cells.csv', /radio.*\n/, '', /:1: error: there is no header row/],
    ['civic-routes.csv', 'sip:east', 'east', /:5: error: uri .* is not a SIP URI/],
  ])('%s with %s as %s', (name, from, to, fault) => {
    const faults = faultsOf({ files: { [name]: `Export\n\n${clean[name]}`.replace(from, to) } });
    expect(faults).toContainEqual(expect.stringMatching(new RegExp(`^${name}${fault.source}`)));
  });

  test.each([
    ['"DsplayName":"East"', '"DsplayName" "East"', /^boundaries.geojson:3: error: this is not valid JSON/],
    [
      /,\n\{[^\n]*South.*/s,
      ',\n{"type":"Feat',
      /^boundaries.geojson:5: error: this is not valid JSON: it ends too soon/,
    ],
    [
      '"DsplayName":"East"',
      '"DsplayName":"East","Efective":"2031-01-01"',
      /^boundaries.geojson:3: .* did you mean Effective\?/,
    ],
    [
      '"DsplayName":"East"',
      '"DsplayName":"East","Expire":"01/02/2031"',
      /^boundaries.geojson:3: .* month or the day first/,
    ],
    ['"DsplayName":"East"', '\n\n"DsplayName":East\n', /^boundaries.geojson:5: error: this is not valid JSON/],
    [/.*/s, '', /^boundaries.geojson:1: error: this is not valid JSON/],
    ['service:sos', 'service:sso', /^boundaries.geojson:2: error: "West" has ServiceURN/],
    [
      '"features"',
      '"crs":{"properties":{"name":"EPSG:3857"}},"features"',
      /^boundaries.geojson:1: .* `ims911 import` converts/,
    ],
  ])('boundaries.geojson with %s as %s', (from, to, fault) => {
    const files = { 'boundaries.geojson': clean['boundaries.geojson'].replace(from, to) };
    expect(faultsOf({ files })).toEqual([expect.stringMatching(fault)]);
  });

  test('a file that is not text, is misnamed, is missing or is too large', () => {
    expect(faultsOf({ files: { 'cells.csv': 'PK\x03\x04' } })).toEqual([
      expect.stringMatching(/^cells.csv:1: error: .*workbook/),
    ]);
    const halved = iconv.encode(clean['cells.csv'], 'utf-16le').subarray(0, -3);
    expect(faultsOf({ files: { 'cells.csv': halved } })).toEqual([expect.stringMatching(/^cells.csv:3: .*cut short/)]);
    expect(faultsOf({ files: { 'cells.csv': '\ufeff\r\n' } })).toEqual(['cells.csv:1: warning: the file is empty']);
    expect(faultsOf({ files: { 'cells.csv': undefined, 'cell.csv': 'x' } })).toEqual([
      'cell.csv:1: warning: this file is not read: a site has cells.csv',
    ]);
    expect(() => loadSite(writeTestSite({ files: { 'site.yaml': undefined } }))).toThrow(
      /^site.yaml:1: error: there is no site.yaml/,
    );
    const folder = writeTestSite();
    writeFileSync(join(folder, 'cells.csv'), '');
    truncateSync(join(folder, 'cells.csv'), 500_000_001);
    expect(compileSite(folder).faults).toMatchObject([
      { file: 'cells.csv', message: 'the file is over the limit of 500 MB' },
    ]);
  });
});

test('a file past a limit is refused before any of it is parsed', () => {
  const features = `{"type":"FeatureCollection","features":[\n${'{},'.repeat(100_001)}{}]}`;
  expect(faultsOf({ files: { 'boundaries.geojson': features, 'cells.csv': 'x\n'.repeat(2_000_001) } })).toEqual([
    'boundaries.geojson:2: error: a file may have 100000 boundaries and 8000000 vertices at most',
    'cells.csv:2000001: error: a file may have 2000000 rows at most',
  ]);
});

test('however a file is mangled, the result is faults or a site, and never a crash', async () => {
  const folder = writeTestSite();
  const scraps = fc.constantFrom(
    '',
    '"',
    ',',
    ';',
    '\n',
    '-',
    '0',
    '9',
    '.',
    ':',
    '[',
    ']',
    '{',
    '}',
    ' ',
    '&',
    '*',
    'e9',
    'null',
  );
  const edits = fc.array(fc.tuple(fc.nat(), fc.nat(3), scraps), { minLength: 1, maxLength: 3 });
  const files = fc.constantFrom(...Object.entries(SITE_FILES).filter(([, name]) => name in clean));
  const property = fc.property(files, edits, ([file, name], changes) => {
    const text = changes.reduce(
      (rest, [at, cut, scrap]) => rest.slice(0, at % rest.length) + scrap + rest.slice((at % rest.length) + cut),
      clean[name],
    );
    const { faults, snapshot } = compileSite(folder, { replacing: { [file]: Buffer.from(text) } });
    expect(snapshot === undefined).toBe(faults.some(({ severity }) => severity === 'error'));
    expect(faults.filter(({ row }) => !(row >= 1))).toEqual([]);
  });
  await fc.assert(property, { seed: 911, numRuns: 80 });
});

describe('values', () => {
  const outcome = (value) => (value instanceof Problem ? 'refused' : value);
  test.each([
    ['2,500', '.', 2500],
    ['2,500', ',', 2.5],
    ['2.500', ',', 2500],
    ['2.500', undefined, 'refused'],
    ['1 234 567', '.', 1234567],
    ['1.234,5', ',', 1234.5],
    ['4660.0', '.', 4660],
    ['0,125', '.', 0.125],
    ['1,23,4', '.', 'refused'],
    ['1.234.5', '.', 'refused'],
  ])('%s, where the decimal mark is %s, is %s', (text, mark, value) => {
    expect(outcome(readQuantity(text, mark))).toBe(value);
  });

  test.each([
    ['−88,25', -88.25],
    ['88.25 W', -88.25],
    ['W 88° 15′ 0″', -88.25],
    ['88.25 N', 'refused'],
    ['-88.25 E', 'refused'],
    ['88 75', 'refused'],
  ])('the longitude %s is %s', (text, value) => expect(outcome(readDegrees(text, 'EW'))).toBe(value));

  test.each([
    ['2031/01/31 18:00:00+00', '2031-01-31T18:00Z'],
    ['1/31/2031 6:00 PM', '2031-01-31T18:00Z'],
    ['31.01.2031', '2031-01-31T00:00Z'],
    ['20310131', '2031-01-31T00:00Z'],
    ['20310131180000', '2031-01-31T18:00Z'],
    ['1927648800000', '2031-01-31T18:00Z'],
    ['2031-02-30', 'refused'],
    ['soon', 'refused'],
  ])('the date %s is %s', (text, value) => expect(outcome(readDate(text))).toBe(Date.parse(value) || value));
});
