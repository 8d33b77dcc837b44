import { describe, expect, test } from 'vitest';
import { Key } from '../../../lib/iterators/index.ts';
import { checked, file, parse, read, run, stackOf } from './support.ts';

const inAllScopes = { compactions: true, authorizations: ['a', 'b'] };
const stamps = async (type, options, timestamps) =>
  (
    await checked(
      type,
      options,
      timestamps.map((each) => `r f:q ${each}`),
      inAllScopes,
    )
  ).map((line) => line.split(' ')[2]);

describe('AgeOffFilter', () => {
  test('keeps what is at most ttl old, and the future', async () => {
    expect(await stamps('AgeOffFilter', { ttl: '1000' }, [20000, 9000, 8999])).toEqual(['20000', '9000']);
    expect(await stamps('AgeOffFilter', { ttl: '1000', negate: 'TRUE' }, [9000, 8999])).toEqual(['8999']);
  });

  test('is exact at the ends of 64 bits', async () => {
    const options = { ttl: '1', currentTime: `${2n ** 62n + 1n}` };
    expect(await stamps('AgeOffFilter', options, [2n ** 62n, 2n ** 62n - 1n, -(2n ** 63n)])).toEqual([`${2n ** 62n}`]);
    const forever = { ttl: `${2n ** 63n - 1n}`, currentTime: '-5' };
    expect(await stamps('AgeOffFilter', forever, [-(2n ** 63n)])).toHaveLength(1);
  });

  test('passes delete markers, negated or not', async () => {
    for (const negate of ['true', 'false']) {
      const markers = ['r f:a 1 DEL', 'r f:b 10000 DEL'];
      expect(await run('AgeOffFilter', { ttl: '5', negate }, markers, { scope: 'minc' })).toEqual(markers);
    }
  });
});

test('ColumnAgeOffFilter prefers a qualifier to its family, and passes unlisted columns', async () => {
  const options = { f: '100', 'f:long': '5000', 'a%3Ab:': '1', negate: '' };
  const lines = ['r f:long 6000', 'r f:long 4000', 'r f:q 9950', 'r f:q 6000', 'r g:long 1'];
  expect(await checked('ColumnAgeOffFilter', options, lines, inAllScopes)).toEqual([lines[0], lines[2], lines[4]]);
  const escaped = file([{ key: new Key('r', 'a:b', 'q', '', 5), value: '' }]);
  expect(await read(stackOf(escaped, [['ColumnAgeOffFilter', options]]))).toEqual([]);
  expect(await run('ColumnAgeOffFilter', { negate: '5' }, ['r negate:q 1', 'r other:q 1'])).toEqual(['r other:q 1']);
});

describe('TimestampFilter', () => {
  test('keeps what lies within its bounds', async () => {
    const bounds = { start: 'LONG2', end: 'LONG4' };
    expect(await stamps('TimestampFilter', bounds, [5, 4, 3, 2, 1])).toEqual(['4', '3', '2']);
    const open = { ...bounds, startInclusive: 'false', endInclusive: 'no' };
    expect(await stamps('TimestampFilter', open, [4, 3, 2])).toEqual(['3']);
    expect(await stamps('TimestampFilter', { start: 'LONG-1' }, ['MAX', -1, -2])).toEqual(['MAX', '-1']);
  });

  test.each([
    ['19990101000000GMT', 0],
    ['19990101000000UTC', 0],
    ['19990101000000EST', 5],
    ['19990101000000-0500', 5],
    ['19990101000000GMT+01:00', -1],
  ])('reads %s', async (time, hours) => {
    const ms = 915148800000 + hours * 3_600_000;
    const lines = [ms + 1, ms, ms - 1].map((each) => `r f:q ${each}`);
    expect(await run('TimestampFilter', { start: time, end: time }, lines)).toEqual([lines[1]]);
  });
});

describe('RegExFilter', () => {
  const lines = ['r1 f:a 1 apple', 'r1 g:b 1 berry', 'r2 f:b 1 cherry'];

  test.each([
    [{}, [0, 1, 2]],
    [{ orFields: 'true' }, []],
    [{ rowRegex: 'r1', colqRegex: 'b' }, [1]],
    [{ colfRegex: 'g', valueRegex: 'a.*', orFields: 'true' }, [0, 1]],
    [{ valueRegex: 'err' }, []],
    [{ valueRegex: 'err', matchSubstring: 'true' }, [1, 2]],
  ])('with %j', async (options, kept) => {
    expect(await checked('RegExFilter', options, lines, inAllScopes)).toEqual(kept.map((i) => lines[i]));
  });

  const matches = async (valueRegex, value, more = {}) =>
    (await read(stackOf(file([{ key: new Key('r'), value }]), [['RegExFilter', { valueRegex, ...more }]]))).length ===
    1;

  test.each([
    ['(?iu)Äb', 'äB', 'äc'],
    [String.raw`\Qa.(?=+\E+`, 'a.(?=++', 'ab(?=+'],
    [String.raw`\p{Alpha}+[\p{Digit}_]\P{Upper}`, 'ab_c', 'éb_c'],
    [String.raw`\p{L}\p{IsGreek}`, 'éλ', 'éa'],
    ['a.b', 'a😀b', 'a\rb'],
    ['(?s:.).', '\nx', '\n\u2028'],
    [String.raw`\u00e9\uD83D\uDE00\011\cA`, 'é😀\t\x01', 'e'],
    [String.raw`\s[.+]+\++`, '\x0b.++', '\x0bx+'],
    ['(?<word>a|ab)', 'ab', 'abc'],
    ['[]a]{2}?', ']a', 'a'],
  ])('reads %s as Java does', async (pattern, yes, no) => {
    expect([await matches(pattern, yes), await matches(pattern, no)]).toEqual([true, false]);
  });

  test('lets $ match before a last line end in a search', async () => {
    expect(await matches('a$', 'ba\n', { matchSubstring: 'true' })).toBe(true);
    expect(await matches('a$', 'a\n')).toBe(false);
  });

  test('decodes fields with the given encoding', async () => {
    expect(await matches('é', Uint8Array.of(0xe9), { encoding: 'ISO-8859-1' })).toBe(true);
    expect(await matches('é', Uint8Array.of(0xe9))).toBe(false);
    expect(await matches('é', Uint8Array.of(0, 0xe9), { encoding: 'UTF-16' })).toBe(true);
    expect(await matches('€', Uint8Array.of(0x80), { encoding: 'windows-1252' })).toBe(true);
  });

  test('takes U+FEFF for a byte-order mark only where the encoding leaves the order open', async () => {
    const marked = Uint8Array.of(0xff, 0xfe, 0x61, 0);
    expect(await matches('a', marked, { encoding: 'UTF-16' })).toBe(true);
    expect(await matches('a', marked, { encoding: 'UTF-16LE' })).toBe(false);
    expect(await matches('\ufeffa', marked, { encoding: 'UTF-16LE' })).toBe(true);
  });

  test('ends on a pattern that a backtracking engine would not finish', async () => {
    expect(await matches('(a+)+b', 'a'.repeat(5000))).toBe(false);
  });
});

test('GrepIterator finds its term within one field', async () => {
  const lines = ['aab f:q 1', 'r a:ab 1', 'r aab:q 1', 's f:aaab 1', 't f:q[aab] 1', 'u f:q 1 xaaab', 'v f:q 1 abab'];
  const grep = (options) =>
    checked('GrepIterator', { term: 'aab', ...options }, lines, { authorizations: ['aab'], compactions: true });
  expect(await grep({})).toEqual([lines[0], lines[2], lines[3], lines[5]]);
  expect(await grep({ negate: 'true' })).toEqual([lines[1], lines[4], lines[6]]);
  expect(await grep({ term: '' })).toEqual(lines);
  const fields = { matchRow: 'false', matchColumnFamily: 'false', matchValue: 'false', matchColumnVisibility: 'true' };
  expect(await grep(fields)).toEqual([lines[3], lines[4]]);
});

test('ReqVisFilter keeps labelled entries', async () => {
  expect(await checked('ReqVisFilter', {}, ['r f:q 1', 'r f:q[a] 1'], inAllScopes)).toEqual(['r f:q[a] 1']);
});

test('VisibilityFilter applies authorizations of its own', async () => {
  const lines = ['r f:q 1', 'r f:q[a] 1', 'r f:q[a&] 1', 'r f:q[a&b] 1'];
  expect(await checked('VisibilityFilter', { auths: 'a,c' }, lines, inAllScopes)).toEqual(lines.slice(0, 2));
  const compact = (options) => run('VisibilityFilter', options, lines, { scope: 'majc' });
  expect(await compact({})).toEqual([lines[0]]);
  expect(await compact({ auths: '!AUTH1:YQ==,Yg==' })).toEqual(lines.toSpliced(2, 1));
  expect(await compact({ filterInvalid: 'true' })).toEqual(lines.toSpliced(2, 1));
});

test('ColumnSliceFilter compares qualifiers as UTF-16', async () => {
  const slice = async (options) => {
    const lines = ['a', 'b', 'bb', 'c', '\uffe0', '😀'].map((qualifier) => `r f:${qualifier} 1`);
    return (await checked('ColumnSliceFilter', options, lines, inAllScopes)).map((line) => line.slice(4, -2));
  };
  expect(await slice({ startBound: 'b', endBound: 'c' })).toEqual(['b', 'bb']);
  expect(await slice({ startBound: 'b', endBound: 'c', startInclusive: 'false', endInclusive: 'true' })).toEqual([
    'bb',
    'c',
  ]);
  expect(await slice({ startBound: 'c', endBound: '\uffe0' })).toEqual(['c', '😀']);
});

describe.each(['CfCqSliceFilter', 'CfCqSliceSeekingFilter'])('%s', (type) => {
  const lines = [...'rs'].flatMap((row) =>
    [...'abcd'].flatMap((family) => [...'1234'].map((qualifier) => `${row} ${family}:${qualifier} 5`)),
  );
  const bounds = { minCf: 'b', maxCf: 'c', minCq: '2', maxCq: '3' };

  test.each([
    [bounds, /[bc]:[23]/],
    [{ ...bounds, negate: 'true' }, /[ad]:|:[14]/],
    [{ ...bounds, minInclusive: 'false' }, /c:3/],
    [{ maxCf: 'b', minCq: '', maxCq: '2', maxInclusive: 'false' }, /a:1/],
  ])('with %j', async (options, kept) => {
    expect(await checked(type, options, lines)).toEqual(lines.filter((line) => kept.test(line)));
  });

  test('returns every version at the last qualifier, and passes every marker', async () => {
    const kept = ['r a:1 3 DEL', 'r b:3 2', 'r b:3 1', 'r d:9 3 DEL'];
    expect(await run(type, bounds, ['r a:0 1', 'r d:1 1', ...kept], { scope: 'minc' })).toEqual(kept);
  });
});

test('CfCqSliceSeekingFilter skips what it does not want', async () => {
  const source = file(parse(Array.from({ length: 2000 }, (_, i) => `r${i % 2} f:${1000 + (i >> 1)} 1`)));
  expect(await read(stackOf(source, [['CfCqSliceSeekingFilter', { minCq: '1500', maxCq: '1501' }]]))).toHaveLength(4);
  expect(source.counts.entries).toBeLessThan(60);
});
