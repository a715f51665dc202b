import { isSelectiveRouter } from '../site/route-uri.ts';
import type { RouteSettings, Settings } from '../site/settings/settings.ts';

/** What a selective router is given (ATIS-0700015 8.5.2.1). */
export type Delivery = NonNullable<RouteSettings['delivery']>;

export { isSelectiveRouter };

const indexes = new WeakMap<Settings, ReadonlyMap<string, RouteSettings>>();

/** The site's entry for a route, or the defaults if it has none. */
export function routeSettings(settings: Settings, uri: string): RouteSettings {
  let index = indexes.get(settings);
  if (!index) {
    index = new Map(settings.routes.map((route) => [route.uri, route]));
    indexes.set(settings, index);
  }
  return index.get(uri) ?? { uri, keys: [], alternates: [] };
}

export function deliveryOf(route: RouteSettings): Delivery {
  return route.delivery ?? (route.keys.length > 0 ? 'esrk' : 'callback');
}

export function takesEsrk(route: RouteSettings): boolean {
  return isSelectiveRouter(route.uri) && deliveryOf(route).startsWith('esrk');
}

/** A route, its alternates, and last the default route with its own. */
export function routesInOrder(settings: Settings, uri: string): RouteSettings[] {
  const routes: RouteSettings[] = [];
  const add = (next: string) => {
    if (!routes.some((route) => route.uri === next)) routes.push(routeSettings(settings, next));
  };
  for (const first of [uri, settings.defaultRoute]) {
    add(first);
    for (const alternate of routeSettings(settings, first).alternates) add(alternate);
  }
  return routes;
}
