import { randomUUID } from 'node:crypto';
import { mkdirSync } from 'node:fs';
import { LoopbackGcs } from './loopback-gcs.js';
import { LoopbackS3 } from './s3/loopback-s3.js';
import { scratch } from './scratch.js';

/** Keeps each cloud's default credentials from asking a metadata address, should a test forget to give any. */
export const NO_METADATA_ENV = {
  AWS_EC2_METADATA_DISABLED: 'true',
  METADATA_SERVER_DETECTION: 'none',
  AZURE_TOKEN_CREDENTIALS: 'EnvironmentCredential',
};

/** A running back end. */
export interface TestRemote extends AsyncDisposable {
  /** What a child process needs. Until disposal it is set in this process too, so use one at a time. */
  readonly env: Readonly<Record<string, string>>;
  /** A new, empty root, as `openStore` and the command take it. */
  newLocation(): string;
  /** The server, where the back end is the loopback S3. */
  readonly s3?: LoopbackS3;
}

export interface TestBackEnd {
  readonly name: 'folder' | 'loopback S3' | 'Ceph' | 'Azurite' | 'mock Google';
  start(): Promise<TestRemote>;
}

export const MOCK_GOOGLE: TestBackEnd = { name: 'mock Google', start: startGoogle };

/**
 * The back ends that a suite runs over, with `describe.each(testRemotes())('on $name', ({ start }) => …)`.
 * Ceph is among them under `.ci/ceph.sh`, which sets `TIERDIR_TEST_S3_ENDPOINT` and makes the bucket.
 * Azurite and the mock of Google are among them under `.ci/azurite.sh`.
 */
export function testRemotes(): TestBackEnd[] {
  const backEnds: TestBackEnd[] = [
    { name: 'folder', start: startFolder },
    { name: 'loopback S3', start: startLoopback },
  ];
  if (process.env.TIERDIR_TEST_S3_ENDPOINT) backEnds.push({ name: 'Ceph', start: startCeph });
  if (process.env.TIERDIR_TEST_AZURE_CONTAINER)
    backEnds.push(MOCK_GOOGLE, { name: 'Azurite', start: startAzurite });
  return backEnds;
}

/** Sets variables in this process, and removes those given as `undefined`, until disposed. */
export function useEnv(env: Readonly<Record<string, string | undefined>>): Disposable {
  const before = Object.fromEntries(Object.keys(env).map((name) => [name, process.env[name]]));
  assignEnv(env);
  return { [Symbol.dispose]: () => assignEnv(before) };
}

function assignEnv(env: Readonly<Record<string, string | undefined>>): void {
  for (const [name, value] of Object.entries(env)) {
    if (value === undefined) delete process.env[name];
    else process.env[name] = value;
  }
}

async function startFolder(): Promise<TestRemote> {
  const folder = scratch();
  return {
    env: {},
    newLocation() {
      const path = folder.path(randomUUID());
      mkdirSync(path);
      return path;
    },
    [Symbol.asyncDispose]: async () => folder[Symbol.dispose](),
  };
}

async function startLoopback(): Promise<TestRemote> {
  const s3 = await LoopbackS3.start();
  return { ...bucketRemote(`s3://${s3.bucket}`, s3.env, () => s3.close()), s3 };
}

async function startCeph(): Promise<TestRemote> {
  const {
    TIERDIR_TEST_S3_ENDPOINT: endpoint = '',
    TIERDIR_TEST_S3_BUCKET: bucket = 'test',
    AWS_REGION = 'us-east-1',
    AWS_ACCESS_KEY_ID = '',
    AWS_SECRET_ACCESS_KEY = '',
  } = process.env;
  return bucketRemote(`s3://${bucket}`, {
    AWS_ENDPOINT_URL: endpoint,
    AWS_ENDPOINT_URL_S3: endpoint,
    AWS_REGION,
    AWS_ACCESS_KEY_ID,
    AWS_SECRET_ACCESS_KEY,
    AWS_EC2_METADATA_DISABLED: 'true',
  });
}

async function startAzurite(): Promise<TestRemote> {
  const { TIERDIR_TEST_AZURE_CONTAINER: container, AZURE_STORAGE_CONNECTION_STRING = '' } = process.env;
  return bucketRemote(`az://${container}`, { AZURE_STORAGE_CONNECTION_STRING });
}

async function startGoogle(): Promise<TestRemote> {
  const gcs = await LoopbackGcs.start();
  return bucketRemote(`gs://${gcs.bucket}`, gcs.env, () => gcs[Symbol.asyncDispose]());
}

function bucketRemote(url: string, env: Record<string, string>, stop?: () => Promise<void>): TestRemote {
  // With a profile named, the SDK would ignore the keys in the environment.
  const applied = useEnv({ ...env, AWS_PROFILE: undefined, AWS_SESSION_TOKEN: undefined });
  return {
    env,
    newLocation: () => `${url}/${randomUUID()}`,
    async [Symbol.asyncDispose]() {
      applied[Symbol.dispose]();
      await stop?.();
    },
  };
}
