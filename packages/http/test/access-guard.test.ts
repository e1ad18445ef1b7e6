import { InvalidOptionError } from '@tierdir/base';
import { createAccessGuard } from '@tierdir/http';
import { describe, expect, it } from 'vitest';

describe('the access guard', () => {
  it.each([
    'localhost',
    'LocalHost:80',
    '127.0.0.1:8080',
    '127.9.9.9',
    '[::1]:1',
    '[::ffff:127.0.0.1]',
    undefined,
  ])('lets Host %s in on loopback', (host) => expect(createAccessGuard().check({ host })).toBeUndefined());

  it.each([
    'example.test',
    'localhost.example.test',
    '127.0.0.1.example.test',
    'localhost:1@a',
    '0.0.0.0',
    '[::]',
    '',
  ])('refuses Host "%s" on loopback', (host) => {
    const guard = createAccessGuard({ host: '::1' });
    guard.check({ host: 'localhost' });
    expect([guard.check({ host })?.status, guard.check({ host })?.status]).toEqual([403, 403]);
  });

  it.each([
    ['http://localhost:8080', undefined],
    ['http://localhost:8081', 403],
    ['http://example.test', 403],
    ['null', 403],
  ])('answers Origin %s with %s', (origin, status) => {
    expect(createAccessGuard().check({ host: 'localhost:8080', origin })?.status).toBe(status);
  });

  it.each(['0.0.0.0', '::', '', '192.0.2.1', 'example.test'])('needs a token on "%s"', (host) => {
    expect(() => createAccessGuard({ host })).toThrow(/needs a token/);
    const guard = createAccessGuard({ host, token: 's3cret' });
    expect(guard.check({ host: 'example.test', authorization: 'bearer s3cret' })).toBeUndefined();
    for (const authorization of [
      undefined,
      '',
      'Bearer ',
      'Bearer s3cre',
      'Bearer s3cret2',
      'Basic s3cret',
    ]) {
      expect(guard.check({ authorization })).toMatchObject({ status: 401 });
    }
  });

  it('applies both checks to a token on loopback', () => {
    const guard = createAccessGuard({ token: 's3cret' });
    expect(guard.checkOrigin({ host: 'localhost' })).toBeUndefined();
    expect(guard.check({ host: 'localhost' })?.status).toBe(401);
    expect(guard.check({ host: 'example.test', authorization: 'Bearer s3cret' })?.status).toBe(403);
  });

  it.each(['', 'two words', 'line\n', 'é', 7])('refuses the token %j', (token) => {
    expect(() => createAccessGuard({ token })).toThrow(InvalidOptionError);
  });
});
