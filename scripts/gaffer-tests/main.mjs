// Runs the tests of Gaffer's Accumulo store on two servers, and compares their outcomes with the list.
import { dependenciesOf, inJavaFolder } from '../java/tools.mjs';
import { runSuite } from '../junit/command.mjs';
import { compileWorker } from '../junit/worker.mjs';
import { Fixture, SERVERS } from './fixture.mjs';

const fixtures = [];

await runSuite({
  name: 'gaffer',
  description: "the tests of Gaffer's Accumulo store",
  columns: ['class', 'method', 'cumulo', 'reason'],
  async install() {
    const clientJars = await dependenciesOf('gaffer-tests', inJavaFolder('gaffer-tests/pom.xml'));
    const serverJars = await dependenciesOf('gaffer-servers', inJavaFolder('gaffer-tests/servers.pom.xml'));
    const worker = await compileWorker(clientJars);
    return (folder) => {
      fixtures.push(new Fixture({ worker, clientJars, serverJars }, folder));
      return fixtures.at(-1);
    };
  },
  checkRun() {
    for (const { turns, turnsByServer } of fixtures.filter((each) => each.turns > 0)) {
      console.log(`Classes that left tablets on each server: ${[...turnsByServer.values()].join(' and ')}`);
      if (turnsByServer.size < Math.min(turns, SERVERS)) throw new Error("A server had none of Gaffer's tablets.");
    }
  },
});
