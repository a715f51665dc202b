import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import {
  MAX_CONTACT_BODY_BYTES,
  MAX_CONTACTS,
  readContacts,
  writeContactUri,
} from '../../shared/routing/contact-uri.ts';
import { responseTo } from '../../shared/sip/response.ts';
import {
  circle,
  emergencyInvite,
  multipart,
  partsOf,
  pidf,
  pidfPart,
  SDP,
  SDP_PART,
} from '../support/emergency-call.ts';
import { POINTS } from '../support/site.ts';

const request = emergencyInvite();
const read = (contact) => readContacts(responseTo(request, 300, { headers: [['Contact', contact]] }), request);
const LOCATION = pidfPart(pidf(circle(POINTS.east)), 'lo@lrf');
const withBody = (body, more = 'Geolocation=%3Ccid:lo%40lrf%3E&Content-Type=multipart/mixed%3Bboundary%3Db') =>
  `<sip:esrp.example?${more}&body=${encodeURIComponent(body)}>`;

test('8.5.2.1: headers are escaped as Annex E.4 shows', () => {
  const uri = 'sip:+17735554321@carrier.example.net;user=phone';
  const headers = [['P-Asserted-Identity', '<sip:+13125551234;cpc=emergency;oli=00@carrier.example.net;user=phone>']];
  expect(writeContactUri({ uri, headers })).toBe(
    `${uri}?P-Asserted-Identity=%3Csip:+13125551234%3Bcpc%3Demergency%3Boli%3D00%40carrier.example.net%3Buser%3Dphone%3E`,
  );
  expect(writeContactUri({ uri, headers: [['From', '<tel:+13125551234>']] })).toBe(uri);
});

test('any header text and any bytes of body come back as they were written', async () => {
  const text = fc.stringMatching(/^[ -~\xa1-\xff]{0,40}$/);
  const property = fc.property(text, fc.uint8Array({ minLength: 1, maxLength: 300 }), (value, bytes) => {
    const contact = {
      uri: 'sip:esrp@[2001:db8::1]:5060;transport=tcp',
      headers: [
        ['Call-Info', `<x:${value}>`],
        ['Content-Type', 'application/isup'],
      ],
      body: Buffer.from(bytes).toString('base64'),
    };
    const response = responseTo(request, 300, { headers: [['Contact', `<${writeContactUri(contact)}>`]] });
    expect(readContacts(response)).toEqual({ contacts: [contact], faults: [] });
  });
  await fc.assert(property, { seed: 300, numRuns: 200 });
});

test('Contacts are ordered by q, and otherwise as they came', () => {
  const { contacts } = read('<sip:c.example>;q=0.1, sip:a.example, <tel:+16305550100>;q=0.5, "B" <sip:b.example>');
  expect(contacts.map(({ uri }) => uri)).toEqual([
    'sip:a.example',
    'sip:b.example',
    'tel:+16305550100',
    'sip:c.example',
  ]);
});

test("a URI header can't set what belongs to the E-CSCF, or add a line", () => {
  const headers = 'Via=x&v=x&Route=%3Csip:x%3E&Call-ID=x&From=x&Content-Length=0&Priority=a%0D%0AVia:x&Priority=urgent';
  const { contacts, faults } = read(`<sip:esrp.example?${headers}>`);
  expect(contacts).toEqual([{ uri: 'sip:esrp.example', headers: [['Priority', 'urgent']] }]);
  expect(faults).toHaveLength(7);
});

test.each([
  [
    'P-Asserted-Identity=sip:+13125111078%3Bcpc%3Demergency%3Buser%3Dphone',
    [['P-Asserted-Identity', '<sip:+13125111078;cpc=emergency@sr.example;user=phone>']],
  ],
  [
    'p-asserted-identity=sip:+13125551234;cpc=emergency;oli=00@c.example;user=phone',
    [['P-Asserted-Identity', '<sip:+13125551234;cpc=emergency;oli=00@c.example;user=phone>']],
  ],
  ['Diversion=<tel:%2B351123>%3Breason%3Dunknown', [['Diversion', '<tel:+351123>;reason=unknown']]],
  [
    'Geolocation-Routing%3Dyes%26Geolocation%3D%3Chttps://lis.example/a%3E',
    [
      ['Geolocation-Routing', 'yes'],
      ['Geolocation', '<https://lis.example/a>'],
    ],
  ],
])('the form %s, which others send, is read', (written, headers) => {
  expect(read(`<sip:+16305550100@sr.example;user=phone?${written}>`).contacts[0].headers).toEqual(headers);
});

test('an unusable Contact, or one with an oversized body, gives way to the next', () => {
  const oversized = withBody('x'.repeat(MAX_CONTACT_BODY_BYTES + 1));
  const { contacts, faults } = read(`*, <mailto:a@b.example>, <sip:>, <sip:a b@c>, ${oversized}, <sip:next.example>`);
  expect(contacts).toEqual([{ uri: 'sip:next.example', headers: [] }]);
  expect(faults.at(-1)).toBe(`Contact 5 has a body of over ${MAX_CONTACT_BODY_BYTES} bytes`);
});

test('no more Contacts are read than the limit', () => {
  const many = Array.from({ length: 100 }, (_, i) => `<sip:${i}@esrp.example>`);
  expect(read(many.join()).contacts).toHaveLength(MAX_CONTACTS);
});

test('5.11.3 f): a body is taken only if Geolocation or Call-Info is there to point into it', () => {
  const body = multipart([SDP_PART, LOCATION]);
  expect(Buffer.from(read(withBody(body)).contacts[0].body, 'base64').toString()).toBe(body);
  expect(partsOf(read(withBody(body, 'Geolocation=%3Ccid:lo%40lrf%3E')).contacts[0])).toHaveLength(2);
  expect(read(withBody(body, 'Content-Type=text/plain')).contacts).toEqual([{ uri: 'sip:esrp.example', headers: [] }]);
});

test("a body that lost the caller's SDP is added to the caller's, not put in its place", () => {
  const { contacts, faults } = read(withBody(multipart([LOCATION])));
  const [offer, location] = partsOf(contacts[0]);
  expect([offer.body.toString(), location.contentId]).toEqual([SDP, 'lo@lrf']);
  expect(faults).toEqual([expect.stringContaining('SDP')]);
});

test('a part whose lines end in CR CR LF is mended, and the parts before it are left alone', () => {
  const isup = 'Content-Type: application/isup\r\n\r\n\x01\r\r\n\x02';
  const damaged = multipart([LOCATION]).replaceAll('\r\n', '\r\r\n');
  const body = multipart([SDP_PART, isup]).replace('--b--\r\n', damaged);
  const [, binary, location] = partsOf(read(withBody(body)).contacts[0]);
  expect([binary.body.toString(), location.contentId]).toEqual(['\x01\r\r\n\x02', 'lo@lrf']);
});
