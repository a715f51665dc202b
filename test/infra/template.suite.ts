import { readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { FUNCTIONS, HTTP_ROUTES } from '../../functions/catalog.ts';
import { ROOT, type Template } from './support/template.ts';

const attributes = (list) => Object.fromEntries(list.map(({ Key, Value }) => [Key, Value]));

/** What a cloud team would look for in the template. Part of stack.test.ts, so that the two share one synthesis. */
export function templateSuite(get: () => Template) {
  const all = (type: string) => get().all(type);
  const codeOf = (name: string) => join(get().assetPath(get().functionOf(name).Code.S3Key), 'index.mjs');
  const alarmNamed = (name: string) => all('CloudWatch::Alarm').find(({ AlarmName }) => AlarmName === `ims911-${name}`);

  test('two gateways or more run in different zones, behind fixed addresses, for UDP, TCP and TLS', () => {
    const [service] = all('ECS::Service');
    const zones = service.NetworkConfiguration.AwsvpcConfiguration.Subnets.map((id) => get().byId(id).AvailabilityZone);
    expect([service.DesiredCount, new Set(zones).size]).toEqual([2, 2]);
    const [balancer] = all('ElasticLoadBalancingV2::LoadBalancer');
    expect(
      balancer.SubnetMappings.map((each) => [each.PrivateIPv4Address, get().byId(each.SubnetId).CidrBlock]),
    ).toEqual([
      ['10.91.2.10', '10.91.2.0/27'],
      ['10.91.2.42', '10.91.2.32/27'],
    ]);
    const listeners = all('ElasticLoadBalancingV2::Listener').map(({ Protocol, Port }) => `${Protocol} ${Port}`);
    expect(listeners.sort()).toEqual(['TCP 5061', 'TCP 5063', 'TCP_UDP 5060', 'TCP_UDP 5062']);
    expect(service.LoadBalancers).toHaveLength(4);
  });

  test("the balancer keeps a peer's address and moves its flow off a task that leaves", () => {
    for (const group of all('ElasticLoadBalancingV2::TargetGroup')) {
      expect(attributes(group.TargetGroupAttributes)).toMatchObject({
        'preserve_client_ip.enabled': 'true',
        'deregistration_delay.connection_termination.enabled': 'true',
      });
    }
  });

  test('no port is mapped twice, which ECS refuses and synthesis does not', () => {
    const ports = all('ECS::TaskDefinition')[0].ContainerDefinitions[0].PortMappings.map((each) => each.ContainerPort);
    expect(ports).toEqual([...new Set(ports)]);
  });

  test("only the peers' ranges are admitted to SIP, and each has a route from the tasks and the balancer", () => {
    const rules = [
      ...all('EC2::SecurityGroup').flatMap((group) => group.SecurityGroupIngress ?? []),
      ...all('EC2::SecurityGroupIngress'),
    ];
    const ranges = rules.filter(({ CidrIp, FromPort }) => CidrIp && FromPort !== 443).map(({ CidrIp }) => CidrIp);
    expect([...new Set(ranges)]).toEqual(['192.0.2.0/24', '198.51.100.0/25']);
    expect(all('EC2::Route').filter(({ TransitGatewayId }) => TransitGatewayId)).toHaveLength(2 * 4);
  });

  test('what a call needs of AWS, its signature included, passes no NAT gateway', () => {
    const services = all('EC2::VPCEndpoint').map(({ ServiceName }) => ServiceName.split('.').at(-1));
    expect(services.sort()).toEqual(['dynamodb', 'kms', 'lambda', 'logs', 's3', 'sqs']);
  });

  test("a task of the last release can still fetch it, once the role is the next one's", () => {
    const [{ TaskRoleArn }] = all('ECS::TaskDefinition');
    const may = (key: string) =>
      get().allows(TaskRoleArn, 's3:GetObject', `arn:aws:s3:::cdk-hnb659fds-assets-000000000000-us-west-2/${key}`);
    expect(['older.mjs', 'older.snapshot', 'template.json'].map(may)).toEqual([true, true, false]);
  });

  test.each(FUNCTIONS)('$name is small, on arm64, and rolls out gradually and back on its own errors', (spec) => {
    const found = get().functionOf(spec.name);
    expect(found).toMatchObject({ Runtime: 'nodejs24.x', Architectures: ['arm64'], Timeout: spec.timeoutSeconds });
    expect(statSync(codeOf(spec.name)).size).toBeLessThan(1_500_000);

    const alias = all('Lambda::Alias').find(({ FunctionName }) => FunctionName === found.id);
    expect(alias.ProvisionedConcurrencyConfig?.ProvisionedConcurrentExecutions).toBe(spec.warm ? 2 : undefined);
    const group = get().byId(alias.resource.UpdatePolicy.CodeDeployLambdaAliasUpdate.DeploymentGroupName);
    expect(group.DeploymentConfigName).toBe('CodeDeployDefault.LambdaCanary10Percent5Minutes');
    expect(group.AutoRollbackConfiguration.Events).toContain('DEPLOYMENT_STOP_ON_ALARM');
    expect(group.AlarmConfiguration.Alarms).toContainEqual({ Name: alarmNamed(`${spec.name}-errors`).id });
  });

  test("slow location servers can't take all of the account's Lambda instances", () => {
    const capped = all('Lambda::EventSourceMapping').filter(({ ScalingConfig }) => ScalingConfig);
    expect(capped).toMatchObject([
      { EventSourceArn: expect.stringContaining('locate'), ScalingConfig: { MaximumConcurrency: 400 } },
    ]);
  });

  test('a site that fails calls or sends them to the default route rolls back, in the gateway and in route', () => {
    const guards = ['failed-calls', 'default-routing'].map((name) => alarmNamed(name).id);
    const { Alarms, ...deployment } = all('ECS::Service')[0].DeploymentConfiguration;
    expect(Alarms).toMatchObject({ Enable: true, Rollback: true, AlarmNames: expect.arrayContaining(guards) });
    expect(deployment).toMatchObject({ MinimumHealthyPercent: 100, DeploymentCircuitBreaker: { Rollback: true } });
    const group = all('CodeDeploy::DeploymentGroup').find(({ id }) => id.includes('RollOutroute'));
    expect(group.AlarmConfiguration.Alarms.map(({ Name }) => Name)).toEqual(expect.arrayContaining(guards));
  });

  test.each(FUNCTIONS)(
    "$name may do what its bundle's code does with queues, records and the network, and no more",
    ({ name }) => {
      const { Role, VpcConfig, Environment } = get().functionOf(name);
      const code = readFileSync(codeOf(name), 'utf8');
      const sendsTo = [...code.matchAll(/queues\.send\("([\w-]+)"/g)].map(([, queue]) => queue);
      for (const { id } of all('SQS::Queue')) {
        const sends = sendsTo.some((queue) => id.match(`^Ims911Storage${queue.replace('-', '')}[\\dA-F]{8}$`));
        expect(get().allows(Role, 'sqs:SendMessage', get().arnOf(id)), id).toBe(sends);
      }
      const records = get().arnOf(Environment.Variables.IMS911_RECORDS_LOG_GROUP);
      expect(get().allows(Role, 'logs:PutLogEvents', records), 'records').toBe(/\.record\("/.test(code));
      expect(VpcConfig !== undefined, 'in the VPC').toBe(code.includes('function fetchBounded'));
    },
  );

  test('no role has a wildcard action, or may scan the table or read the records', () => {
    const actions = all('IAM::Role').flatMap(({ id }) =>
      get()
        .statementsOf(get().arnOf(id))
        .flatMap(({ Action }) => Action),
    );
    expect(actions.length).toBeGreaterThan(100);
    expect(actions.filter((action) => /\*|Scan|Batch|logs:(Get|Filter|StartQuery)/.test(action))).toEqual([]);
  });

  test('what holds state is protected and encrypted, and keeps its logical id', () => {
    expect(get().byId('Ims911StorageTable9BA721E3')).toMatchObject({
      PointInTimeRecoverySpecification: { PointInTimeRecoveryEnabled: true },
      DeletionProtectionEnabled: true,
      SSESpecification: { SSEEnabled: true },
      resource: { DeletionPolicy: 'Retain', UpdateReplacePolicy: 'Retain' },
    });
    expect(get().byId('Ims911StorageRecords8C77360F')).toMatchObject({
      RetentionInDays: 731,
      KmsKeyId: get().arnOf('Ims911StorageRecordsKey2009B605'),
      resource: { DeletionPolicy: 'Retain' },
    });
    for (const id of ['calleventsD4BA84FC', 'locateCFC0D030', 'reportsB54D8BF8']) {
      const queue = get().byId(`Ims911Storage${id}`);
      const deadLetters = get().byId(queue.RedrivePolicy.deadLetterTargetArn.split(':').at(-1));
      for (const each of [queue, deadLetters])
        expect(each).toMatchObject({ FifoQueue: true, SqsManagedSseEnabled: true });
    }
    expect(all('SecretsManager::RotationSchedule')[0].SecretId).toBe(get().arnOf('Ims911RecordRouteSecret189CD4E2'));
  });

  test('the API takes only mutual TLS, throttles each route, and logs no location URI', () => {
    expect(all('ApiGatewayV2::Api')[0].DisableExecuteApiEndpoint).toBe(true);
    const [{ DomainName, MutualTlsAuthentication }] = all('ApiGatewayV2::DomainName');
    expect(DomainName).toBe('api.us-west-2.e911.example.net');
    const truststore = get().assetPath(MutualTlsAuthentication.TruststoreUri.split('/').at(-1));
    expect(readFileSync(truststore, 'utf8')).toContain('BEGIN CERTIFICATE');

    const [{ RouteSettings, AccessLogSettings }] = all('ApiGatewayV2::Stage');
    const routes = all('ApiGatewayV2::Route').map(({ RouteKey }) => [
      RouteKey,
      RouteSettings[RouteKey].ThrottlingRateLimit,
    ]);
    expect(routes.sort()).toEqual(
      HTTP_ROUTES.map((each) => [`${each.method} ${each.path}`, each.requestsPerSecond]).sort(),
    );
    expect(AccessLogSettings.Format).not.toMatch(/path/i);
    expect(all('Route53::RecordSet').map(({ Name }) => Name)).toEqual([
      `${DomainName}.`,
      'sip.us-west-2.e911.example.net.',
    ]);
  });

  test('each alarm notifies and links to its entry in the runbook, which has an entry for no other', () => {
    const [topic] = all('SNS::Topic');
    const linked = all('CloudWatch::Alarm').map(({ AlarmActions, OKActions, AlarmDescription }) => {
      expect([AlarmActions, OKActions]).toEqual([[topic.id], [topic.id]]);
      return /docs\/runbook\.md#(\S+)$/.exec(AlarmDescription)[1];
    });
    const headings = readFileSync(join(ROOT, 'docs/runbook.md'), 'utf8').match(/(?<=^### ).+/gm);
    expect([...new Set(linked)].sort()).toEqual(headings.map((each) => each.toLowerCase().replaceAll(' ', '-')).sort());
    expect(all('SNS::Subscription')).toMatchObject([{ Protocol: 'email', Endpoint: 'noc@example.net' }]);
  });

  test('CloudWatch may publish to the encrypted topic', () => {
    const forAlarms = ({ Statement }) =>
      Statement.find(({ Principal }) => Principal.Service === 'cloudwatch.amazonaws.com');
    const key = get().byId(all('SNS::Topic')[0].KmsMasterKeyId.split(':').at(-1));
    expect(forAlarms(key.KeyPolicy).Action).toEqual(['kms:Decrypt', 'kms:GenerateDataKey*']);
    expect(forAlarms(all('SNS::TopicPolicy')[0].PolicyDocument).Action).toBe('sns:Publish');
  });

  test('silence itself is an alarm, and so is a probe that says nothing', () => {
    for (const name of ['silence', 'probe-failing', 'too-few-gateways']) {
      expect(alarmNamed(name)).toMatchObject({
        ComparisonOperator: 'LessThanThreshold',
        TreatMissingData: 'breaching',
      });
    }
    const rule = all('Events::Rule').find(
      ({ Targets }) => Targets[0].Arn === get().arnOf(get().functionOf('probe').id),
    );
    expect(rule.ScheduleExpression).toBe('rate(1 minute)');
  });

  test("the dashboard's first row asks whether calls are being answered", () => {
    const [first] = JSON.parse(all('CloudWatch::Dashboard')[0].DashboardBody).widgets;
    expect(first).toMatchObject({ x: 0, y: 0, properties: { title: 'Are 9-1-1 calls being answered?' } });
  });
}
