import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { strFromU8, unzipSync } from 'fflate';
import { classPath } from '../java/tools.mjs';
import { Instance } from './instance.mjs';

export const SERVERS = 2;
const CONTEXT = 'gaffer';
const STORE_PROPERTIES = 'store.properties';
const BALLAST = 'ballast';
/** As in Gaffer's own properties, and with what its mini cluster gives that user. */
const USER = { name: 'user', password: 'password' };
const PERMISSIONS = ['System.CREATE_NAMESPACE', 'System.CREATE_TABLE'];

/** An instance that has Gaffer's jars, and the properties that lead Gaffer's tests to it. */
export class Fixture {
  javaPackage = 'uk.gov.gchq.gaffer';
  needsNewClient = false;
  /** This is how the suite tells each of its classes which store to test. */
  properties = { initClass: 'uk.gov.gchq.gaffer.accumulostore.integration.AccumuloStoreITs' };
  /** A turn is one attempt at a class. */
  turns = 0;
  /** How many turns left tablets on each server. */
  turnsByServer = new Map();
  #installed;
  #data;
  #resources;
  #instance = new Instance();
  #ready;
  #closed = false;

  constructor(installed, folder) {
    this.#installed = installed;
    this.#data = join(folder, 'data');
    this.#resources = join(folder, 'resources');
    this.folder = join(folder, 'test');
    this.classPath = classPath([this.#resources, installed.worker, ...installed.clientJars]);
    for (const each of [this.#resources, this.folder]) mkdirSync(each, { recursive: true });
  }

  /**
   * Most of the tests have one table of one tablet, which would always go to the same server. So in every second turn
   * that server has a tablet of ours already.
   */
  async before(log) {
    this.#instance.log = log;
    this.#ready ??= this.#setUp();
    await this.#ready;
    const { tables } = this.#instance.client;
    for (const table of await this.#tables()) await tables.delete(table, { purge: true });
    if (this.turns++ % 2 === 1) await tables.create(BALLAST);
  }

  async after() {
    if (this.#closed) return;
    const ofGaffer = (await this.#tables()).filter((table) => table !== BALLAST);
    const tablets = await Promise.all(ofGaffer.map((table) => this.#instance.client.tables.listTablets(table)));
    for (const server of new Set(tablets.flat().flatMap((tablet) => tablet.server ?? []))) {
      this.turnsByServer.set(server, (this.turnsByServer.get(server) ?? 0) + 1);
    }
  }

  close() {
    this.#closed = true;
    return this.#instance.stop();
  }

  async #tables() {
    return (await this.#instance.client.tables.list()).filter((table) => table !== '!METADATA');
  }

  async #setUp() {
    const instance = this.#instance;
    await instance.start({ data: this.#data, files: this.folder, servers: SERVERS });
    await instance.command('extension', 'upload', ...this.#installed.serverJars, '--context', CONTEXT);
    await instance.client.instance.setProperty('table.class.loader.context', CONTEXT);

    const original = this.#originalProperties();
    const { security } = instance.client;
    await security.createUser(USER.name, USER.password);
    for (const permission of PERMISSIONS) await security.grant(USER.name, permission);
    await security.setAuthorizations(USER.name, /^accumulo\.mini\.visibilities=(.*)$/m.exec(original)[1].split(','));
    // Of two lines with the same key, the later counts.
    const changes = [
      'gaffer.store.class=uk.gov.gchq.gaffer.accumulostore.SingleUseAccumuloStore',
      `accumulo.zookeepers=${instance.bridge}`,
    ];
    writeFileSync(join(this.#resources, STORE_PROPERTIES), [original, ...changes].join('\n'));
  }

  #originalProperties() {
    const jar = this.#installed.clientJars.find((path) => /accumulo-store-[\d.]+-tests\.jar$/.test(path));
    const entries = unzipSync(readFileSync(jar), { filter: ({ name }) => name === STORE_PROPERTIES });
    return strFromU8(entries[STORE_PROPERTIES]);
  }
}
