export { createMockInstance, type MockInstance, type MockInstanceOptions } from './mock-instance.ts';
