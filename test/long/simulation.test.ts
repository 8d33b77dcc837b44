import { test } from 'vitest';
import { PLANTED_BUGS } from '../simulation/planted-bugs.ts';
import { expectCaught, expectCleanSeeds } from '../support/simulating.ts';

test.each([41, 81, 121, 161])('40 seeds from %i keep every guarantee', (first) => expectCleanSeeds(first, 40));

test.each(Object.keys(PLANTED_BUGS))('the planted bug %s is caught within 200 seeds', (bug) => expectCaught(bug));
