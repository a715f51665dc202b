import type { ClientListener } from '../../shared/sip/endpoint.ts';
import { headerValues } from '../../shared/sip/headers.ts';
import { cseqOf } from '../../shared/sip/identifiers.ts';
import type { SipResponse } from '../../shared/sip/message.ts';
import { inDialog } from '../../shared/sip/request.ts';
import { type Departure, departureByRoute } from './forwarding.ts';
import type { SipProxy } from './proxy.ts';

/** Acknowledges, in the caller's stead, a 2xx that the caller will never see. */
export function acknowledge(proxy: SipProxy, answer: SipResponse, answerer: string): void {
  const { request, nextHop } = forCaller(proxy, 'ACK', answer, answerer);
  proxy.endpoint.sendAck(request, nextHop, isTcp(answerer));
}

/** Ends the dialog that such a 2xx made, so that no call taker is left with a silent line. */
export function hangUp(proxy: SipProxy, answer: SipResponse, answerer: string): void {
  const { request, nextHop } = forCaller(proxy, 'BYE', answer, answerer);
  const listener: ClientListener = {
    onResponse() {},
    onFailure: ({ detail }) => proxy.telemetry.log('warn', 'A surplus answer could not be hung up', { cause: detail }),
  };
  proxy.endpoint.request(request, nextHop, listener, isTcp(answerer));
}

/** Above any PRACK or UPDATE that the caller sent while the dialog was early (RFC 3261 12.2.2 allows the gap). */
const CSEQ_GAP = 100;

function forCaller(proxy: SipProxy, method: 'ACK' | 'BYE', answer: SipResponse, answerer: string): Departure {
  const beyondUs = headerValues(answer, 'record-route').slice(0, Math.max(0, proxy.recordRoutes.indexIn(answer)));
  const sequence = (cseqOf(answer)?.number ?? 0) + (method === 'BYE' ? CSEQ_GAP : 0);
  return departureByRoute(inDialog(method, sequence, answer, { recordRoute: beyondUs, answerer }));
}

function isTcp(uri: string): boolean {
  return /;transport=tcp/i.test(uri);
}
