import type { Context } from 'aws-lambda';
import * as additionalData from '../../functions/additional-data.ts';
import type { Backend } from '../../functions/backend.ts';
import { FUNCTIONS, type FunctionName } from '../../functions/catalog.ts';
import * as e2 from '../../functions/e2.ts';
import * as health from '../../functions/health.ts';
import * as held from '../../functions/held.ts';
import * as locate from '../../functions/locate.ts';
import * as lost from '../../functions/lost.ts';
import * as mlp from '../../functions/mlp.ts';
import * as pools from '../../functions/pools.ts';
import * as references from '../../functions/references.ts';
import * as reportIntake from '../../functions/report-intake.ts';
import * as reports from '../../functions/reports.ts';
import * as route from '../../functions/route.ts';
import { asJson } from './as-json.ts';
import { lambdaContext } from './lambda-context.ts';

type Handler = (event: never, context: Context) => unknown;

/** The catalog's trigger says which event a function takes, and what it gives back. */
export type Invoke = <Result>(name: FunctionName, event: object) => Promise<Result>;

const MODULES: Record<FunctionName, { createHandler(backend: Backend): Handler }> = {
  'additional-data': additionalData,
  e2,
  health,
  held,
  locate,
  lost,
  mlp,
  pools,
  references,
  'report-intake': reportIntake,
  reports,
  route,
};

/** Stands where Lambda does. Events and results are copied as JSON would carry them, so a function shares no object with its caller. */
export function hostFunctions(backend: Backend): Invoke {
  const handlers = new Map(FUNCTIONS.map(({ name }) => [name, MODULES[name].createHandler(backend)]));
  return async <Result>(name: FunctionName, event: object) => {
    const result = await handlers.get(name)?.(asJson(event) as never, lambdaContext(name));
    return asJson(result ?? null) as Result;
  };
}
