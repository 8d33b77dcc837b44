import { expect, test } from 'vitest';
import { KiB, MiB } from '../../../lib/base/limits.ts';
import { Budget } from '../../../tserver-fargate/carriers/budget.ts';

function fullBudget() {
  const clock = { nowMs: 0, monotonicMs: () => clock.nowMs };
  const budget = new Budget(2 * MiB, clock, 'No room');
  const hungUp = [];
  const take = (name, bytes) => {
    const hold = budget.hold(() => hungUp.push(name));
    hold.grow(bytes);
    return hold;
  };
  return { clock, hungUp, take, first: take('first', MiB), second: take('second', MiB) };
}

test('a full budget refuses large messages, passes small ones, and has room again after a release', () => {
  const { take, first, hungUp } = fullBudget();
  const small = take('small', 64 * KiB);
  expect(() => small.grow(1)).toThrow(expect.objectContaining({ code: 'BUSY' }));
  first.release();
  first.release();
  take('third', MiB);
  expect(() => take('fourth', MiB)).toThrow('No room');
  expect(hungUp).toEqual([]);
});

test('messages that take too long make room, oldest first and only as far as needed', () => {
  const { clock, take, first, hungUp } = fullBudget();
  clock.nowMs = 2000;
  take('third', MiB);
  expect(hungUp).toEqual(['first']);
  first.release();
  take('fourth', MiB);
  expect(() => take('fifth', MiB)).toThrow('No room');
  expect(hungUp).toEqual(['first', 'second']);
});
