import type {
  ClientListener,
  Peer,
  SendFailure,
  ServerTransaction,
  SipEndpoint,
  TransactionUser,
} from '../../shared/sip/endpoint.ts';
import type { SipMessage, SipResponse } from '../../shared/sip/message.ts';
import { formatHostPort } from '../../shared/sip/uri.ts';

export interface ObservedMessage {
  readonly direction: 'in' | 'out';
  /** Whom it came from or goes to: an address and port, or the URI of a next hop. */
  readonly peer: string;
  /** Its Call-ID is the `sipCallId` of the call's records. */
  readonly message: SipMessage;
}

/** Sees what a role sends and receives: no retransmission, nor what the transaction layer answers by itself. */
export type ObserveMessage = (observed: ObservedMessage) => void;

/** Puts an observer between a role and its endpoint. */
export function observed(
  endpoint: SipEndpoint,
  observe: ObserveMessage,
  makeUser: (endpoint: SipEndpoint) => TransactionUser,
): TransactionUser {
  const user = makeUser(observedEndpoint(endpoint, observe));
  return {
    screen: (request, source) => user.screen?.(request, source),
    onRequest: (transaction) => user.onRequest(observedTransaction(transaction, observe)),
    onAck(ack, source) {
      observe({ direction: 'in', peer: nameOf(source), message: ack });
      user.onAck(ack, source);
    },
  };
}

function observedTransaction(transaction: ServerTransaction, observe: ObserveMessage): ServerTransaction {
  const { request, source, faults, queuedMs } = transaction;
  const peer = nameOf(source);
  observe({ direction: 'in', peer, message: request });
  return {
    request,
    source,
    faults,
    queuedMs,
    respond(response) {
      observe({ direction: 'out', peer, message: response });
      transaction.respond(response);
    },
    repeater: transaction.repeater.bind(transaction),
    onCancel: (listener) =>
      transaction.onCancel((cancel) => {
        observe({ direction: 'in', peer, message: cancel });
        listener(cancel);
      }),
  };
}

function observedEndpoint(endpoint: SipEndpoint, observe: ObserveMessage): SipEndpoint {
  return {
    address: endpoint.address,
    tlsAddress: endpoint.tlsAddress,
    get transactionCount() {
      return endpoint.transactionCount;
    },
    request(request, peer, listener, preferTcp) {
      observe({ direction: 'out', peer, message: request });
      return endpoint.request(request, peer, new ObservedListener(listener, peer, observe), preferTcp);
    },
    sendAck(ack, peer, preferTcp) {
      observe({ direction: 'out', peer, message: ack });
      endpoint.sendAck(ack, peer, preferTcp);
    },
  };
}

/** One object, since a client transaction keeps its listener for half a minute. */
class ObservedListener implements ClientListener {
  readonly #listener: ClientListener;
  readonly #peer: string;
  readonly #observe: ObserveMessage;

  constructor(listener: ClientListener, peer: string, observe: ObserveMessage) {
    this.#listener = listener;
    this.#peer = peer;
    this.#observe = observe;
  }

  onResponse(response: SipResponse, source: Peer): void {
    this.#observe({ direction: 'in', peer: this.#peer, message: response });
    this.#listener.onResponse(response, source);
  }

  onFailure(failure: SendFailure): void {
    this.#listener.onFailure(failure);
  }
}

function nameOf({ address, port }: Peer): string {
  return formatHostPort({ host: address, port });
}
