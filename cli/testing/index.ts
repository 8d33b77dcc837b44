export { type CheckConstraintOptions, checkConstraint } from '../../lib/iterators/authoring/constraint-harness.ts';
export { type CheckIteratorOptions, checkIterator } from '../../lib/iterators/authoring/harness.ts';
export { type MiniCluster, type MiniClusterOptions, startMiniCluster } from './mini-cluster.ts';
export { createMockInstance, type MockInstance, type MockInstanceOptions } from './mock-instance.ts';
