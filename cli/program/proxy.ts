import { type Command, Option } from 'commander';
import { CumuloError } from '../../lib/base/errors.ts';
import { hasSystemCode } from '../../lib/host/system-error.ts';
import { print } from '../printing/output.ts';
import { dataOption, urlOption } from './instance-options.ts';
import { examples, notEmpty, wholeNumber } from './options.ts';

export function registerProxy(program: Command): void {
  program
    .command('proxy')
    .description("Serve an instance to clients of Accumulo's Thrift proxy")
    .option('-p, --properties <file>', "settings, as in Accumulo's proxy.properties; flags override them")
    .option('--port <port>', 'the port to listen on; 0 picks a free one (default: 42424)', wholeNumber(0, 65_535))
    .option('--host <host>', 'the address to listen on (default: 127.0.0.1)', notEmpty)
    .addOption(urlOption())
    .addOption(dataOption())
    .addOption(new Option('--mock', 'serve a new instance in memory').conflicts(['url', 'data', 'mini']))
    .addOption(new Option('--mini', 'serve a new instance in a temporary folder').conflicts(['url', 'data']))
    .addOption(
      new Option(
        '--password <password>',
        "root's password in a new instance (default for --mock and --mini: secret)",
      ).env('CUMULO_PASSWORD'),
    )
    .option('--files <dir>', 'the folder in which clients may import and export (default: none)', notEmpty)
    .option('--key-file <file>', 'the key that seals login tokens (default: ~/.local/state/cumulo/proxy-key)', notEmpty)
    .option('--idl', "print the service for Thrift's compiler, and end")
    .addHelpText('after', examples('proxy --mock', 'proxy --url http://127.0.0.1:9997', 'proxy -p proxy.properties'))
    .action(async (options) => {
      if (options.idl) return print((await import('../../compat/proxy/api/idl.ts').catch(explain)).idl());
      return (await import('../commands/proxy.ts').catch(explain)).runProxy(options);
    });
}

/** The Thrift library requires an ES module. */
function explain(error: unknown): never {
  if (!hasSystemCode(error, 'ERR_REQUIRE_ESM')) throw error;
  throw new CumuloError('UNSUPPORTED', `The proxy needs Node 20.19, 22.12 or later, and this is ${process.version}`);
}
