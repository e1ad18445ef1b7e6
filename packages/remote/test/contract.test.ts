import { openStore, type RemoteStore, withLatency, withRetry } from '@tierdir/remote';
import { storeContract } from '@tierdir/remote/contract';
import { MOCK_GOOGLE, type TestRemote, testRemotes } from '@tierdir/testing';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';

const backEnds = [...new Set([...testRemotes(), MOCK_GOOGLE])];
const wrapped = (store: RemoteStore) => withRetry(withLatency(store, { latency: 1, bytesPerSecond: '1GB' }));
const subjects = [
  ...backEnds.map((backEnd) => ({ ...backEnd, wrap: (store: RemoteStore) => store })),
  { ...backEnds[0], name: 'folder behind the wrappers', wrap: wrapped },
];

describe.each(subjects)('RemoteStore on $name', ({ name, start, wrap }) => {
  let remote: TestRemote;
  let location: string;
  beforeAll(async () => {
    remote = await start();
    location = remote.newLocation();
  });
  afterAll(() => remote[Symbol.asyncDispose]());

  const checks = storeContract({
    open: (root) => wrap(openStore(`${location}/${root}`)),
    // A folder has no pages, and Azure's 5,000 would take Azurite minutes.
    pageSize: /folder|Azurite/.test(name) ? 10 : 1000,
    // It sorts by UTF-16 code units.
    listing: name === 'Azurite' ? 'unsorted' : 'sorted',
    listsUploads: !/Azurite|Google/.test(name),
    checksArguments: true,
  });
  for (const check of checks) {
    const isLong = !name.includes('folder') && /large|more objects than one page/.test(check.name);
    it(check.name, { tags: isLong ? ['long'] : [] }, check.run);
  }

  it('has the same id with a final slash', async () => {
    await using store = openStore(location);
    await using same = openStore(`${location}/`);
    expect(same.id).toBe(store.id);
  });
});
