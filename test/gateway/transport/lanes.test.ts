import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { describe, expect, onTestFinished, test } from 'vitest';
import { Datagrams } from '../../../gateway/transport/datagrams.ts';
import { HAS_LANES, LANE_REVIEW_MS, Lanes, SURGE_DATAGRAMS } from '../../../gateway/transport/lanes.ts';
import { manualClock } from '../../support/manual-clock.ts';
import { freePort } from '../../support/programs.ts';
import { until } from '../../support/role-lab.ts';

async function start() {
  const [clock, port, heard] = [manualClock(), await freePort(), []];
  const datagrams = new Datagrams({ host: '127.0.0.1', port }, clock);
  datagrams.onMessage = (bytes) => heard.push(bytes.toString().trim());
  await datagrams.listen();
  onTestFinished(() => datagrams.close());

  /** With no look-up to wait for, it sends before it returns. */
  async function peer() {
    const socket = createSocket({ type: 'udp4', lookup: (address, _, done) => done(null, address, 4) });
    await Promise.all([once(socket, 'listening'), socket.bind(0, '127.0.0.1')]);
    onTestFinished(() => void socket.close());
    return (text, count = 1) => {
      for (let sent = 0; sent < count; sent++) socket.send(text.padEnd(1200), port, '127.0.0.1');
    };
  }
  /** In bursts that the smallest buffer holds. */
  async function steadily(send, count, burstMs = 0) {
    for (let sent = 0; sent < count; sent += 50) {
      const before = heard.length;
      send('steady', 50);
      await until(() => heard.length === before + 50);
      clock.advance(burstMs);
    }
  }
  const local = `: 0100007F:${port.toString(16).toUpperCase().padStart(4, '0')} `;
  const socketCount = () => readFileSync('/proc/net/udp', 'utf8').split(local).length - 1;
  return { clock, heard, datagrams, peer, steadily, socketCount };
}

describe.runIf(HAS_LANES)('on Linux', () => {
  test("a flood that overflows the socket's buffer costs another peer nothing", async () => {
    const { heard, peer, steadily } = await start();
    const [flooder, other] = [await peer(), await peer()];
    await steadily(flooder, 2 * SURGE_DATAGRAMS);
    flooder('flood', 10_000);
    other('BYE', 10);
    await until(() => heard.filter((text) => text === 'BYE').length === 10 && heard.includes('flood'));
    await until(() => {
      flooder('after');
      return heard.includes('after');
    });
    expect(heard.filter((text) => text === 'flood').length).toBeLessThan(10_000);
  });

  test('a lane lasts while its peer is busy, and the peer is still heard when it has gone', async () => {
    const { clock, heard, peer, steadily, socketCount } = await start();
    const flooder = await peer();
    await steadily(flooder, 3 * SURGE_DATAGRAMS);
    clock.advance(LANE_REVIEW_MS);
    expect(socketCount()).toBe(2);
    clock.advance(LANE_REVIEW_MS);
    await until(() => socketCount() === 1);
    expect(clock.timerCount).toBe(0);
    flooder('later');
    await until(() => heard.includes('later'));
  });

  test('a lane that cannot be opened leaves nothing behind', async () => {
    const [clock, taken] = [manualClock(), createSocket('udp4')];
    await once(taken.bind(0, '127.0.0.1'), 'listening');
    onTestFinished(() => void taken.close());
    const socket = createSocket({ type: 'udp4', lookup: (address, _, done) => done(null, address, 4) });
    const closed = new Promise((resolve) => socket.once('close', resolve));
    const lanes = new Lanes({ host: '127.0.0.1', port: taken.address().port }, clock, () => socket);
    for (let count = 0; count < 2 * SURGE_DATAGRAMS; count++) lanes.count('127.0.0.1', taken.address().port);
    await closed;
    expect(clock.timerCount).toBe(0);
  });

  test('ordinary traffic gets no lane, and closing leaves no socket', async () => {
    const { datagrams, peer, steadily, socketCount } = await start();
    const send = await peer();
    await steadily(send, 2 * SURGE_DATAGRAMS, 20);
    expect(socketCount()).toBe(1);
    await steadily(send, 2 * SURGE_DATAGRAMS);
    expect(socketCount()).toBe(2);
    await datagrams.close();
    expect(socketCount()).toBe(0);
  });
});
