export { type CheckOptions, checkIterator } from '../../lib/iterators/harness.ts';
export { createMockInstance, type MockInstance, type MockInstanceOptions } from './mock-instance.ts';
