import { MAX_OUTBOX_BYTES, Outbox } from '../../../gateway/back-end/outbox.ts';
import { MAX_WAITING_CALLS, OverloadControl } from '../../../gateway/proxy/overload.ts';
import { makeRequest } from '../../../shared/sip/request.ts';
import { bufferedSink, MAX_WAITING_CHARACTERS } from '../../../shared/telemetry/line-sink.ts';
import { streamTelemetry } from '../../../shared/telemetry/stream-telemetry.ts';
import { manualClock, seededRandom } from '../../support/manual-clock.ts';

/**
 * What the gateway's own parts print in a flood of calls, with SQS and CloudWatch Logs hanging. They run here, outside
 * the bundle, since filling their buffers through a socket would take minutes.
 */
export function outputUnderStrain(deployment: string): string[] {
  const lines: string[] = [];
  const clock = manualClock();
  const hang = () => new Promise<never>(() => {});
  const output = { write: (line) => lines.push(line) > 0, flush: async () => {} };
  const telemetry = streamTelemetry({ clock, deployment, log: output, metrics: output, records: bufferedSink(hang) });

  const port = new OverloadControl({}, { clock, telemetry, random: seededRandom(1), defer() {} });
  const request = makeRequest('INVITE', 'urn:service:sos', [['To', '<urn:service:sos>']]);
  const source = { address: '192.0.2.1', port: 5060 };
  for (let calls = 0; calls <= MAX_WAITING_CALLS; calls++) {
    if (!port.screen(request, source)) port.onRequest({ request, source, onCancel() {} });
  }

  const outbox = new Outbox({ queues: { send: hang }, telemetry, clock, random: seededRandom(1) });
  outbox.publish({ version: 1, type: 'moved', request: 'x'.repeat(MAX_OUTBOX_BYTES), call: { callKey: '1' }, atMs: 0 });
  telemetry.record('debug', { message: 'x'.repeat(MAX_WAITING_CHARACTERS) });
  clock.advance(10_000);
  return lines;
}
