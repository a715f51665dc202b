import { type CompileOptions, compileSite } from './compile.ts';
import { type Fault, SiteError } from './faults.ts';
import type { Subscriber } from './site.ts';
import { type MappedSite, openSnapshot } from './snapshot.ts';
import { SubscriberList, type Subscribers } from './subscriber-list.ts';

export interface LoadedSite<Lines extends Subscribers = Subscribers> {
  readonly site: MappedSite;
  readonly snapshot: Buffer;
  /** With their addresses, which the snapshot leaves out. */
  readonly subscribers: Lines;
  readonly warnings: readonly Fault[];
}

/** Reads, checks and compiles a site's folder. Throws `SiteError` if it has errors. */
export function loadSite(directory: string, options?: CompileOptions): LoadedSite<readonly Subscriber[]> {
  const { faults, snapshot, subscribers } = compileSite(directory, options);
  if (!snapshot) throw new SiteError(faults);
  return { site: openSnapshot(snapshot), snapshot, subscribers, warnings: faults };
}

/** The same for a process that takes calls, whose heap must not grow with the site. */
export function loadSiteToServe(directory: string): LoadedSite<SubscriberList> {
  const loaded = loadSite(directory);
  return { ...loaded, subscribers: new SubscriberList(loaded.subscribers) };
}
