import { describe, expect, test } from 'vitest';
import { chooseCompaction } from '../../../tserver-fargate/tablet/compaction/policy.ts';

describe('the files to compact, of sizes given newest first', () => {
  test.each([
    ['three equal files reach a ratio of 3', [5, 5, 5], {}, [5, 5, 5]],
    ['two do not', [5, 5], {}, []],
    ['the largest is left out if the rest reach it', [2, 2, 2, 100], {}, [2, 2, 2]],
    ['small files on both sides of a large one are no run', [2, 2, 100, 2], {}, []],
    ['an older run is found behind a large file', [1, 100, 3, 3, 3], {}, [3, 3, 3]],
    ['of a long run, the smallest neighbours', [4, 3, 3, 3, 4], { maxInputs: 3 }, [3, 3, 3]],
    ['above the limit of files, enough to get back to it', [1, 10, 100, 1000], { maxFiles: 2 }, [1, 10, 100]],
    ['a lone file never', [5], { ratio: 1 }, []],
  ])('%s', (_, sizes, limits, chosen) => {
    const files = sizes.map((bytes) => ({ bytes }));
    expect(
      chooseCompaction(files, { ratio: 3, maxFiles: 15, maxInputs: 10, ...limits }).map(({ bytes }) => bytes),
    ).toEqual(chosen);
  });
});
