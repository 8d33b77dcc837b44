// Runs Accumulo's own integration tests, and compares their outcomes with the list.
import { Option } from 'commander';
import { runSuite } from '../junit/command.mjs';
import { SYSTEMS } from '../junit/list.mjs';
import { Fixture } from './fixture.mjs';
import { install } from './install.mjs';

await runSuite({
  name: 'accumulo',
  description: "Accumulo's integration tests",
  columns: ['class', 'method', 'part', 'accumulo', 'cumulo', 'reason'],
  options: [
    new Option('--on <system>', 'what to test').choices(SYSTEMS).default('cumulo'),
    new Option('--quick', 'run only the part that npm test runs'),
  ],
  async install(system) {
    const installed = await install(system);
    return (folder) => new Fixture(installed, folder);
  },
});
