import { Duration, Validations } from 'aws-cdk-lib';
import type { IAlarm } from 'aws-cdk-lib/aws-cloudwatch';
import { LambdaApplication, LambdaDeploymentConfig, LambdaDeploymentGroup } from 'aws-cdk-lib/aws-codedeploy';
import { SecurityGroup } from 'aws-cdk-lib/aws-ec2';
import { Rule, Schedule } from 'aws-cdk-lib/aws-events';
import { LambdaFunction } from 'aws-cdk-lib/aws-events-targets';
import { Role, ServicePrincipal } from 'aws-cdk-lib/aws-iam';
import type { Alias, IFunction } from 'aws-cdk-lib/aws-lambda';
import { SqsEventSource } from 'aws-cdk-lib/aws-lambda-event-sources';
import { Construct } from 'constructs';
import { FUNCTIONS, type FunctionName, type FunctionSpec } from '../../functions/catalog.ts';
import { BundledFunction } from './bundled-function.ts';
import { commonVariables, type Surroundings } from './surroundings.ts';

/** These ask location servers or an outside RDF, which are on the carrier's network. */
const IN_VPC: ReadonlySet<FunctionName> = new Set(['route', 'references', 'locate', 'held', 'e2', 'mlp']);

/** These leave a record of who asked for a location. */
const WRITES_RECORDS: ReadonlySet<FunctionName> = new Set(['held', 'e2', 'mlp']);

/** The catalog's functions. Everything calls them by their `live` alias, which a roll-out moves. */
export class Functions extends Construct {
  readonly live = {} as Record<FunctionName, Alias>;

  constructor(scope: Construct, id: string, surroundings: Surroundings) {
    super(scope, id);
    const { settings, storage, network } = surroundings;
    const securityGroup = new SecurityGroup(this, 'Group', { vpc: network.vpc, description: 'Admits nothing' });
    for (const spec of FUNCTIONS) {
      const { name } = spec;
      const bundled = new BundledFunction(this, name, surroundings, {
        program: name,
        timeoutSeconds: spec.timeoutSeconds,
        environment: commonVariables(surroundings),
        securityGroup: IN_VPC.has(name) ? securityGroup : undefined,
        reservedConcurrency: name === 'route' ? settings.capacity.routeConcurrency : undefined,
      });
      const alias = bundled.function.addAlias('live', {
        provisionedConcurrentExecutions: spec.warm ? settings.capacity.warmInstances : undefined,
      });
      storage.grantTable(alias, spec.tableActions);
      for (const queue of spec.sendsTo) storage.grantSend(alias, queue);
      if (WRITES_RECORDS.has(name)) storage.grantWriteRecords(alias);
      addTrigger(alias, spec, surroundings);
      this.live[name] = alias;
    }
  }

  /** A new version takes a tenth of the requests for five minutes. Any of its alarms puts the old one back. */
  rollOutGradually(alarmsOf: (spec: FunctionSpec) => IAlarm[]): void {
    const application = new LambdaApplication(this, 'RollOut');
    const role = new Role(this, 'RollOutRole', { assumedBy: new ServicePrincipal('codedeploy.amazonaws.com') });
    for (const spec of FUNCTIONS) {
      new LambdaDeploymentGroup(application, spec.name, {
        application,
        role,
        alias: this.live[spec.name],
        deploymentConfig: LambdaDeploymentConfig.CANARY_10PERCENT_5MINUTES,
        alarms: alarmsOf(spec),
      });
    }
    Validations.of(role).acknowledge({
      id: 'AwsSolutions-IAM4[Policy::arn:<AWS::Partition>:iam::aws:policy/service-role/AWSCodeDeployRoleForLambdaLimited]',
      reason: "CDK attaches AWS's narrowest policy for CodeDeploy, which moves aliases and reads alarms.",
    });
  }
}

function addTrigger(alias: Alias, { name, trigger }: FunctionSpec, { storage, settings }: Surroundings): void {
  if (trigger.type === 'queue') {
    const maxConcurrency = name === 'locate' ? settings.capacity.locateConcurrency : undefined;
    const options = { batchSize: trigger.batchSize, reportBatchItemFailures: true, maxConcurrency };
    alias.addEventSource(new SqsEventSource(storage.queues[trigger.queue], options));
  } else if (trigger.type === 'schedule') {
    runEvery(alias, trigger.everyMinutes);
  }
}

/** A run that fails is not repeated, since the next is never far off. */
export function runEvery(target: IFunction, minutes: number): void {
  target.configureAsyncInvoke({ retryAttempts: 0, maxEventAge: Duration.minutes(minutes) });
  new Rule(target, 'Schedule', {
    schedule: Schedule.rate(Duration.minutes(minutes)),
    targets: [new LambdaFunction(target, { retryAttempts: 0 })],
  });
}
