/** What a carrier chooses about a deployment. How calls are routed is the site's business, not this file's. */
import { isIPv4 } from 'node:net';
import { Token } from 'aws-cdk-lib';
import { z } from 'zod';

/** Each range costs two rules in a security group, which holds 60. */
const MAX_PEER_RANGES = 25;

/** Says the same of a setting that is missing as of one that is wrong: what it must be. */
function text(mustBe: string, isValid: (value: string) => boolean) {
  const error = `must be ${mustBe}`;
  return z.string({ error }).refine((value) => Token.isUnresolved(value) || isValid(value), { error });
}

function matching(mustBe: string, pattern: RegExp) {
  return text(mustBe, (value) => pattern.test(value));
}

function isRange(value: string, minBits: number, maxBits: number): boolean {
  const [, address = '', bitsText] = /^([\d.]+)\/(\d\d?)$/.exec(value) ?? [];
  const bits = Number(bitsText);
  if (!isIPv4(address) || bits < minBits || bits > maxBits) return false;
  return address.split('.').reduce((sum, octet) => sum * 256 + Number(octet), 0) % 2 ** (32 - bits) === 0;
}

const peerRange = text('an IPv4 range from /8 to /32 that starts at its first address, such as 192.0.2.0/24', (value) =>
  isRange(value, 8, 32),
);
const domainName = matching(
  'a domain name in lower case, such as e911.example.net',
  /^([a-z\d][a-z\d-]*\.)+[a-z]{2,}$/,
);
const certificateArn = matching(
  'the ARN of a certificate in ACM; `aws acm list-certificates` shows it',
  /^arn:aws[a-z-]*:acm:[a-z\d-]+:\d{12}:certificate\/[\w-]+$/,
);
const secretName = matching('the name, not the ARN, of a secret in Secrets Manager', /^[\w/+=.@-]+$/);
const notEmpty = (value: string) => value !== '';

/** The same in every region. */
const systemSettings = {
  /** Names the stacks, alarms and dashboard, and is the `Deployment` dimension of every metric. */
  name: matching('up to 24 letters, digits and hyphens, starting with a letter', /^[a-z][a-z\d-]{0,23}$/i).default(
    'ims911',
  ),
  /** The site's folder. */
  site: text("the path of the site's folder, which holds site.yaml; `ims911 init` writes one", notEmpty),
  /** Each region answers at `api.REGION.DOMAIN` and `sip.REGION.DOMAIN`. */
  domain: domainName,
  /** With it, the stack writes those two names into Route 53. */
  hostedZone: z
    .strictObject({ id: matching("a hosted zone's id, such as Z0123456789ABC", /^Z[A-Z\d]+$/), name: domainName })
    .optional(),
  peers: z
    .strictObject(
      {
        /** P-CSCFs and other E-CSCFs, which may start calls. */
        core: z
          .array(peerRange, { error: 'must list the ranges of the P-CSCFs and E-CSCFs that send calls' })
          .min(1, 'must list at least one range, or no call could reach the gateway'),
        /** ESInets, BGCFs and IBCFs, which answer calls and send requests within them. */
        nextHops: z.array(peerRange, { error: 'must list the ranges of the ESInets and BGCFs that take calls' }),
        /** Location and signing servers, and handsets for SUPL. The stack routes to them, and admits nothing from them. */
        servers: z.array(peerRange).max(20).default([]),
      },
      { error: 'must give the address ranges of `core` and `nextHops`' },
    )
    .refine(
      ({ core, nextHops }) => core.length + nextHops.length <= MAX_PEER_RANGES,
      `must list at most ${MAX_PEER_RANGES} ranges in all; join neighbouring ones`,
    ),
  /** A PEM file of the authorities whose client certificates the API accepts. */
  clientAuthorities: text("the path of a PEM file of the authorities that sign clients' certificates", notEmpty),
  alarms: z.strictObject(
    {
      email: text('the email address that alarms go to', (value) => z.email().safeParse(value).success),
      /** Where operators read the runbook. Each alarm links to its own entry there. */
      runbookUrl: z.string().max(500).default('docs/runbook.md'),
      /** This long with no call answered is an alarm. Choose a time that the quietest night never reaches. */
      silenceMinutes: z.int().min(1).max(1440).default(30),
      /** A greater share of calls on the default route is an alarm. */
      defaultRoutingPercent: z.number().min(0).max(100).default(10),
      /** A longer set-up, at the 99th percentile, is an alarm. Leave room for the site's `locationWaitMs`. */
      setupMs: z.int().min(1).default(1500),
      /** Turn it off to ship a fix while an alarm is on, since an alarm stops any roll-out. */
      rollBack: z.boolean().default(true),
    },
    { error: 'must give the `email` that alarms go to' },
  ),
  capacity: z
    .strictObject({
      /** The fewest gateway tasks. Load adds more, up to four times as many. */
      gateways: z.int().min(2, 'must be at least 2, so that a zone can be lost').default(2),
      /** The provisioned concurrency of each function that a caller or a PSAP waits on. */
      warmInstances: z.int().min(1).default(2),
      /** The concurrency kept for `route`, which no flood of API requests can take. Also its ceiling. */
      routeConcurrency: z.int().min(2).default(200),
      /** The most instances of `locate`, which waits on location servers and could take all that PSAPs' queries need. */
      locateConcurrency: z.int().min(2).max(1000).default(400),
      functionMemoryMb: z.int().min(512).max(10_240).default(1024),
    })
    .refine(
      (capacity) => capacity.routeConcurrency >= 2 * capacity.warmInstances,
      'needs a `routeConcurrency` of at least twice `warmInstances`, since two versions are warm during a roll-out',
    )
    .prefault({}),
  /** The stock images that run the gateway. In production, name copies in your own registry, by digest. */
  images: z
    .strictObject({
      node: z.string().min(1).default('public.ecr.aws/docker/library/node:24-slim'),
      awsCli: z.string().min(1).default('public.ecr.aws/aws-cli/aws-cli:latest'),
    })
    .prefault({}),
};

/** Each region has its own. */
const regionalSettings = {
  /** For `api.REGION.DOMAIN`. */
  apiCertificateArn: certificateArn,
  /** API Gateway asks for this proof of the domain if the certificate above is imported or private. */
  ownershipCertificateArn: certificateArn.optional(),
  /** Holds the gateway's certificate for `sip.REGION.DOMAIN`, as JSON with `cert`, `key` and perhaps `ca`. */
  sipTlsSecret: secretName.default('ims911/sip-tls'),
  /** Holds the probe's client certificate, in the same form. */
  probeTlsSecret: secretName.default('ims911/probe-tls'),
  /** The range of the VPC that the stack makes. It must overlap no peer's. */
  vpcRange: text('an IPv4 range from /16 to /22, such as 10.91.0.0/22', (value) => isRange(value, 16, 22)).optional(),
  /** With it, the stack attaches its VPC and routes the peers' ranges there. */
  transitGatewayId: matching("a transit gateway's id, such as tgw-0123456789abcdef0", /^tgw-[\da-f]+$/).optional(),
  /** Takes calls only when another region fails, so its silence is no alarm. */
  standby: z.boolean().default(false),
};

const region = z.strictObject({
  region: matching('an AWS region, such as us-east-2', /^[a-z]{2}(-[a-z]+)+-\d$/),
  ...regionalSettings,
});

const deploymentSchema = z.strictObject({
  ...systemSettings,
  /** Their number and order decide which keys each one leases. */
  regions: z
    .array(region, { error: 'must list one or more regions, each with its `region` and `apiCertificateArn`' })
    .min(1, 'must list at least one region')
    .refine((list) => new Set(list.map((entry) => entry.region)).size === list.length, 'must name each region once')
    .refine((list) => list.length === 0 || list.some((entry) => !entry.standby), 'must not all be on standby'),
});

const regionSchema = z.strictObject({
  ...systemSettings,
  ...regionalSettings,
  /** Of `count` regions that share the site's key pools, this is the one numbered `index`, from 0. */
  keyShare: z
    .strictObject({ index: z.int().min(0), count: z.int().min(1) })
    .refine(({ index, count }) => index < count, 'needs an `index` below its `count`')
    .default({ index: 0, count: 1 }),
});

/** A whole deployment, in one or more regions. */
export type DeploymentSettings = z.input<typeof deploymentSchema>;

/** One region of a deployment. */
export type RegionSettings = z.input<typeof regionSchema>;

export type CheckedSettings = z.output<typeof regionSchema>;

export class SettingsError extends Error {
  override readonly name = 'SettingsError';

  constructor(faults: readonly string[]) {
    super(`The deployment's settings need changing:\n${faults.map((fault) => `  - ${fault}`).join('\n')}`);
  }
}

export function checkDeploymentSettings(settings: DeploymentSettings): z.output<typeof deploymentSchema> {
  return check(deploymentSchema, settings);
}

export function checkRegionSettings(settings: RegionSettings): CheckedSettings {
  return check(regionSchema, settings);
}

function check<Schema extends z.ZodType>(schema: Schema, settings: unknown): z.output<Schema> {
  const result = schema.safeParse(settings, { reportInput: true });
  if (result.success) return result.data;
  throw new SettingsError(result.error.issues.flatMap(describeIssue));
}

function describeIssue(issue: z.core.$ZodIssue): string[] {
  if (issue.code === 'unrecognized_keys') {
    return issue.keys.map((key) => `${z.core.toDotPath([...issue.path, key])} is not a setting; check its spelling`);
  }
  const name = z.core.toDotPath(issue.path) || 'settings';
  if (issue.input === undefined) return [`${name} is missing: it ${issue.message}`];
  const given = typeof issue.input === 'object' ? '' : ` is ${JSON.stringify(issue.input)}`;
  return [`${name}${given}: ${issue.message}`];
}
