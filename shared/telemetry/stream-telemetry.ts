import type { CancelTimer, Clock } from '../time/clock.ts';
import { isoTime } from '../time/iso-time.ts';
import { embeddedMetricLine, MAX_VALUES_PER_LINE, type MetricSeries } from './embedded-metrics.ts';
import type { LineSink } from './line-sink.ts';
import { METRICS, type MetricName } from './metrics.ts';
import type { CallRecord, Telemetry } from './telemetry.ts';

export interface StreamTelemetryOptions {
  readonly clock: Clock;
  readonly deployment: string;
  readonly log: LineSink;
  readonly records: LineSink;
  /** Without it, metrics are not kept. */
  readonly metrics?: LineSink;
  readonly onRecord?: (record: CallRecord) => void;
}

export interface StreamTelemetry extends Telemetry {
  /** Writes out all that is held. Call it before the process ends. */
  flush(): Promise<void>;
}

const METRIC_INTERVAL_MS = 10_000;

/** Telemetry for a long-lived process: JSON lines, with metrics gathered so that a surge of calls is few lines. */
export function streamTelemetry(options: StreamTelemetryOptions): StreamTelemetry {
  const { clock, deployment } = options;
  const gathered = new Map<string, MetricSeries>();
  let cancelTimer: CancelTimer | undefined;

  function writeMetrics(): void {
    cancelTimer?.();
    cancelTimer = undefined;
    // What a full sink refuses is kept, or the count of dropped lines would itself be dropped.
    for (const [key, series] of gathered) {
      if (options.metrics?.write(embeddedMetricLine(series, deployment, clock.now()))) gathered.delete(key);
    }
    if (gathered.size > 0) cancelTimer = clock.after(METRIC_INTERVAL_MS, writeMetrics);
  }

  function metric(name: MetricName, value: number, by?: string): void {
    if (!options.metrics) return;
    const key = by === undefined ? name : `${name} ${by}`;
    const series = gathered.get(key);
    if (!series) {
      gathered.set(key, { name, by, values: [value] });
      cancelTimer ??= clock.after(METRIC_INTERVAL_MS, writeMetrics);
    } else if (METRICS[name].unit === 'Count') {
      series.values[0] = (series.values[0] ?? 0) + value;
    } else if (series.values.push(value) === MAX_VALUES_PER_LINE) {
      options.metrics.write(embeddedMetricLine(series, deployment, clock.now()));
      gathered.delete(key);
    }
  }

  function write(sink: LineSink, entry: object): void {
    if (!sink.write(JSON.stringify(entry))) metric('LogLinesDropped', 1);
  }

  return {
    metric,
    log(level, message, fields) {
      write(options.log, { time: isoTime(clock.now()), level, message, ...fields });
    },
    record(type, fields) {
      const record: CallRecord = { version: 1, type, time: isoTime(clock.now()), ...fields };
      write(options.records, record);
      options.onRecord?.(record);
    },
    async flush() {
      writeMetrics();
      await Promise.all([options.log.flush(), options.records.flush(), options.metrics?.flush()]);
    },
  };
}
