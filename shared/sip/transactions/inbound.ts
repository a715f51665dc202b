import { checkRequest } from '../check-request.ts';
import type { Peer, ServerTransaction, TransactionUser } from '../endpoint.ts';
import { glanceAtInvite } from '../glance.ts';
import { header } from '../headers.ts';
import { callIdOf, tagOf } from '../identifiers.ts';
import type { SipRequest, SipResponse } from '../message.ts';
import { responseTo } from '../response.ts';
import { MAGIC_COOKIE, responseAddress, topVia, topViaValue, type Via, withSource } from '../via.ts';
import { writeMessage } from '../write.ts';
import { InviteServer, NonInviteServer, type ServerContext, type ServerMachine, sendResponse } from './server.ts';

/** RFC 3261 17.2.1: an INVITE that its user has not answered by then gets a 100. */
const TRYING_DELAY_MS = 200;

/** The user's view of a server transaction. It, not the machine, holds the request. */
class Incoming implements ServerTransaction {
  readonly request: SipRequest;
  readonly source: Peer;
  readonly faults: readonly string[];
  readonly #machine: ServerMachine;

  constructor(machine: ServerMachine, request: SipRequest, faults: readonly string[]) {
    this.#machine = machine;
    this.request = request;
    this.source = machine.source;
    this.faults = faults;
  }

  respond(response: SipResponse): void {
    // Some servers build their 487 from the CANCEL, which had no Via but ours.
    const vias = header(response, 'via') ? undefined : this.request.headers.filter((field) => field.name === 'via');
    const whole = vias ? { ...response, headers: [...vias, ...response.headers] } : response;
    this.#machine.respond(response.status, writeMessage(whole));
  }

  repeater(): (response: SipResponse) => void {
    const machine = this.#machine;
    return (response) => machine.respond(response.status, writeMessage(response));
  }

  onCancel(listener: (cancel: SipRequest) => void): void {
    if (this.#machine instanceof InviteServer) this.#machine.onCancel(listener);
  }
}

/** Matches a request to its transaction, or starts one (RFC 3261 17.2.3). Throws a SipSyntaxError if it is unusable. */
export function receiveRequest(
  context: ServerContext,
  user: TransactionUser,
  arrived: SipRequest,
  source: Peer,
  faults: string[],
): void {
  const via = topVia(arrived);
  checkRequest(arrived, via, faults);
  const identity = transactionIdentity(arrived, via);
  const { method } = arrived;
  const key = serverKey(method === 'ACK' ? 'INVITE' : method, identity);
  const existing = context.servers.get(key);
  if (existing && method !== 'ACK') {
    existing.repeat();
    return;
  }
  if (existing instanceof InviteServer && existing.absorbAck()) return;

  const request = via ? withSource(arrived, via, source) : arrived;
  if (method === 'ACK') {
    user.onAck(request, source);
    return;
  }

  const replyTo = responseAddress(via, source);
  const invite = method === 'CANCEL' ? context.servers.get(serverKey('INVITE', identity)) : undefined;
  // Whoever placed a call may cancel it, however busy we are.
  let refusal = invite?.source.address === source.address ? undefined : user.screen?.(request, source);
  if (method === 'CANCEL' && !invite) refusal ??= responseTo(request, 481);
  if (refusal) {
    if (refusal !== 'drop') sendResponse(context.wire, writeMessage(refusal), source, replyTo);
    return;
  }

  const machine = new (method === 'INVITE' ? InviteServer : NonInviteServer)(context, key, source, replyTo);
  const transaction = new Incoming(machine, request, faults);
  if (invite instanceof InviteServer) {
    transaction.respond(responseTo(request, 200));
    invite.cancel(request);
  } else {
    handOver(user, transaction, machine);
  }
}

/** For a user that is full. True if the message was a new INVITE, and has been refused without being read whole. */
export function refuseAtAGlance(context: ServerContext, user: TransactionUser, bytes: Buffer, source: Peer): boolean {
  const invite = glanceAtInvite(bytes);
  const via = invite && topVia(invite);
  if (!invite || !via || context.servers.has(serverKey('INVITE', transactionIdentity(invite, via)))) return false;
  const refusal = user.screen?.(withSource(invite, via, source), source);
  if (refusal && refusal !== 'drop')
    sendResponse(context.wire, writeMessage(refusal), source, responseAddress(via, source));
  return refusal !== undefined;
}

/** Answers a request that can't start a transaction. */
export function refuse(context: ServerContext, arrived: SipRequest, source: Peer, status: number, why: string): void {
  if (arrived.method === 'ACK') return;
  const via = topVia(arrived);
  const response = responseTo(via ? withSource(arrived, via, source) : arrived, status, { warning: why });
  sendResponse(context.wire, writeMessage(response), source, responseAddress(via, source));
}

function handOver(user: TransactionUser, transaction: Incoming, machine: ServerMachine): void {
  try {
    user.onRequest(transaction);
  } catch (error) {
    transaction.respond(responseTo(transaction.request, 500));
    throw error;
  }
  if (machine instanceof InviteServer) {
    machine.ifSilentFor(TRYING_DELAY_MS, () => transaction.respond(responseTo(transaction.request, 100)));
  }
}

/** Joined, so that it is a string of its own, and keeps no hold on the message. */
function serverKey(method: string, identity: string): string {
  return [method, identity].join(' ');
}

/**
 * What an INVITE shares with its CANCEL and the ACK of its failure. Call-ID and CSeq count even beside an RFC 3261
 * branch, so that a peer that reuses a branch can't have a new call taken for a retransmission.
 */
function transactionIdentity(request: SipRequest, via: Via | undefined): string {
  const branch = via?.params.get('branch') ?? '';
  const call = `${Number.parseInt(header(request, 'cseq') ?? '', 10)} ${callIdOf(request)}`;
  if (via && branch.length > MAGIC_COOKIE.length && branch.startsWith(MAGIC_COOKIE)) {
    return `${branch} ${via.host} ${via.port} ${call}`;
  }
  return `${topViaValue(request)} ${tagOf(request, 'from')} ${request.uri} ${call}`; // RFC 2543
}
