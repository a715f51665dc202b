import { expect, test } from 'vitest';
import { readConveyedLocation } from '../../shared/routing/conveyed-location.ts';
import { circle, emergencyInvite, multipart, pidf, pidfPart, SDP_PART } from '../support/emergency-call.ts';

const at = (latitude) => pidf(circle({ latitude, longitude: -88 }));
const BROKEN = at(41).replace('</gs:Circle>', '');

function read(parts, headers = {}) {
  const conveyed = readConveyedLocation(emergencyInvite({ parts, headers }));
  return { ...conveyed, latitudes: conveyed.locations.map(({ shape }) => shape.centre.latitude) };
}

test('a reference first and a cid: second are both read, in one field or in two', () => {
  const values = ['<https://lis.example/a,b>;loc-src=lis.example', '<cid:here%40handset.example>;inserted-by=ue'];
  for (const Geolocation of [values, values.join(', ')]) {
    expect(read([SDP_PART, pidfPart(at(41))], { Geolocation })).toMatchObject({
      latitudes: [41],
      references: ['https://lis.example/a,b'],
      headerValues: values,
      faults: [],
    });
  }
});

test("locations come in Geolocation's order, and a part that it doesn't name is passed over", () => {
  const parts = [pidfPart(at(41), 'a@x'), pidfPart(at(42), 'b@x'), pidfPart(at(43), 'c@x')];
  expect(read(parts, { Geolocation: '<cid:c@x>, <cid:a@x>' }).latitudes).toEqual([43, 41]);
});

test('a sound part beside a bad one is used, and the bad one is named', () => {
  const parts = [pidfPart(BROKEN, 'a@x'), pidfPart(at(42), 'b@x')];
  for (const Geolocation of ['<cid:a@x>, <cid:b@x>', '<cid:a@x>']) {
    const { latitudes, faults } = read(parts, { Geolocation });
    expect(latitudes).toEqual([42]);
    expect(faults[0]).toMatch(/PIDF-LO is faulty/);
  }
});

test('with a wrong cid: and a wrong boundary, the one sound PIDF-LO is used, and the faults say so', () => {
  const headers = { Geolocation: '<cid:other@x>', 'Content-Type': 'multipart/mixed;boundary=other' };
  const { latitudes, faults } = read([SDP_PART, pidfPart(at(41))], headers);
  expect(latitudes).toEqual([41]);
  expect(faults.join('\n')).toMatch(/boundary does not match.*names no part.*one sound PIDF-LO was used/s);
});

test.each(['multipart', 'mutlipart/mixed;boundary=x', 'application/sdp', ''])(
  'a Content-Type of %j hides no PIDF-LO, and the fault says so',
  (type) => {
    const headers = { Geolocation: '<cid:here@handset.example>', 'Content-Type': type };
    expect(read([SDP_PART, pidfPart(at(41))], headers)).toMatchObject({
      latitudes: [41],
      faults: [expect.stringContaining('Content-Type is not multipart')],
    });
  },
);

test("a PIDF-LO of the wrong type is used, but never one in a caller's text", () => {
  const typed = (type) => read([SDP_PART, pidfPart(at(41)).replace('application/pidf+xml', type)]).latitudes;
  expect(['application/pidf-xml', 'text/xml', 'text/plain', 'message/cpim'].map(typed)).toEqual([[41], [41], [], []]);
  expect(read([SDP_PART, pidfPart(at(41))], { 'Content-Type': 'text/plain' }).latitudes).toEqual([]);
});

test('of two PIDF-LOs that nothing names, neither is guessed at', () => {
  const { latitudes, faults } = read([pidfPart(at(41), 'a@x'), pidfPart(at(42), 'b@x')]);
  expect(latitudes).toEqual([]);
  expect(faults).toEqual([expect.stringContaining('several PIDF-LOs')]);
});

test('a PIDF-LO is found in a nested multipart, beside binary ISUP, with no space after its colons', () => {
  const isup = 'Content-Type:application/isup\r\n\r\n\x01\x00\xff\r\x00';
  const inner = multipart([isup, pidfPart(at(41)).replace(/(Type|ID): /g, '$1:')], 'inner');
  const parts = [SDP_PART, `Content-Type:multipart/related;boundary=inner\r\n\r\n${inner}`];
  expect(read(parts, { Geolocation: '<cid:here@handset.example>' })).toMatchObject({ latitudes: [41], faults: [] });
});

test.each([
  [undefined, undefined],
  ['YES', 'yes'],
  ['no', 'no'],
  ['maybe', 'no'],
  [['yes', 'no'], 'no'],
])('Geolocation-Routing %j is read as %j', (value, routing) => {
  expect(read([SDP_PART], { 'Geolocation-Routing': value }).routing).toBe(routing);
});
