/**
 * A subscription outlasts a roll-out. version-1-subscriptions.json has one of each kind, as the first release stored
 * it. Never edit it to make these pass.
 */
import { readFileSync } from 'node:fs';
import { PutCommand } from '@aws-sdk/lib-dynamodb';
import { afterAll, expect, test } from 'vitest';
import { DialogNotifier } from '../../gateway/subscriptions/dialog-notifier.ts';
import { DialogSubscriber } from '../../gateway/subscriptions/dialog-subscriber.ts';
import { PresenceNotifier } from '../../gateway/subscriptions/presence-notifier.ts';
import { header } from '../../shared/sip/headers.ts';
import { readDialogInfo } from '../../shared/subscriptions/dialog-info.ts';
import { startEmbeddedAws } from '../support/embedded-aws.ts';
import { dialogInfo, roleOnPort, takeNotify, testPeer } from '../support/role-lab.ts';
import { loadTestSite } from '../support/site.ts';

const FIRST = readFileSync(new URL('version-1-subscriptions.json', import.meta.url), 'utf8');

const aws = await startEmbeddedAws();
const { site } = loadTestSite({ settings: { network: { lrf: 'sip:127.0.0.1:9' } } });
afterAll(() => aws.close());

/** A new gateway on a table that holds the frozen items, and the peer at their other end. */
async function resume(kind: string, make) {
  const [peer, table] = [await testPeer(), await aws.newTable()];
  const { dialog, items } = JSON.parse(FIRST.replaceAll('peer.test;', `127.0.0.1:${peer.port};`))[kind];
  for (const Item of items) await table.client.send(new PutCommand({ TableName: table.name, Item }));
  const { role, address } = await roleOnPort(
    (endpoint, options) => {
      const part = make(endpoint, options);
      const onRequest = (each) => (each.request.method === 'NOTIFY' ? part.onNotify(each) : part.onSubscribe(each));
      return { part, onRequest, onAck() {} };
    },
    { site, table },
  );
  async function ask(method: string, headers, body?) {
    const request = peer.request(method, 'sip:gateway.test', { headers: { ...dialog, ...headers }, body });
    return (await peer.ask(request, address)).status;
  }
  return { part: role.part, peer, ask };
}

test("a PSAP's subscription to a location can be refreshed, and its NOTIFYs go on in order", async () => {
  const { peer, ask } = await resume('presence', (endpoint, options) => new PresenceNotifier(endpoint, options));
  expect(await ask('SUBSCRIBE', { CSeq: '2 SUBSCRIBE', Event: 'presence;id=7', Expires: '600' })).toBe(200);
  const { request, state } = await takeNotify(peer, undefined);
  expect([header(request, 'cseq'), header(request, 'event'), state]).toEqual([
    '2 NOTIFY',
    'presence;id=7',
    'active;expires=600',
  ]);
});

test("an outside LRF's subscription to a dialog is told of its end", async () => {
  const { part, peer } = await resume('dialogNotifier', (endpoint, options) => new DialogNotifier(endpoint, options));
  part.dialogChanged({
    callKey: 'k1',
    sipCallId: 'call@one',
    callerTag: 'caller',
    calleeTag: 'psap',
    state: 'terminated',
  });
  const { text } = await takeNotify(peer, undefined);
  expect(readDialogInfo(text)).toMatchObject({ version: 1, dialogs: [{ id: 'k1', state: 'terminated' }] });
});

test("our subscription to an outside E-CSCF's dialog still frees the call's reference", async () => {
  const events = [];
  const publish = ({ call, type }) => events.push(`${call.callKey} ${type}`);
  const { ask } = await resume(
    'dialogSubscriber',
    (endpoint, options) => new DialogSubscriber(endpoint, options, publish),
  );
  const headers = {
    CSeq: '9 NOTIFY',
    Event: 'dialog',
    'Subscription-State': 'terminated;reason=noresource',
    'Content-Type': 'application/dialog-info+xml',
  };
  expect(await ask('NOTIFY', headers, dialogInfo(1, 'partial', ['terminated']))).toBe(200);
  expect(events).toEqual(['k1 ended']);
});
