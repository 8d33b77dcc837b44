import { type Command, Option } from 'commander';
import { addConnectionOptions } from './instance-options.ts';
import { examples, wholeNumber } from './options.ts';

export function registerLoad(program: Command): void {
  const command = program
    .command('load')
    .description('Load CSV, TSV, JSON, JSON Lines or Parquet into a table, which is created if needed')
    .argument('<table>')
    .argument('<files...>', 'plain or gzipped, or a folder of Parquet files; - is standard input')
    .option('--row <columns>', "the columns whose values, joined by ':', make a row's id; @number numbers the records")
    .option('--family <family>', 'the family of every cell (default: empty)')
    .addOption(
      new Option('--families-in-names', 'a name such as address:city gives a family and a qualifier').conflicts(
        'family',
      ),
    )
    .addOption(new Option('--visibility <label>', 'the label of every cell').conflicts('visibilityColumn'))
    .option('--visibility-column <column>', "the column that holds each record's label")
    .addOption(
      new Option('--format <format>', 'entries reads what dump wrote (default: from the content)').choices([
        'csv',
        'tsv',
        'json',
        'jsonl',
        'entries',
        'parquet',
      ]),
    )
    .option('--encoding <name>', 'such as shift_jis (default: UTF-8, UTF-16 or Windows-1252, from the content)')
    .option('--delimiter <character>', 'what separates fields, such as ";" or tab (default: from the header)')
    .option('--header-line <line>', 'the line of the header (default: the first that names --row)', wholeNumber(1))
    .addOption(
      new Option('--no-header', 'every line is a record; columns are column1, column2, …').conflicts('headerLine'),
    )
    .option('--quotes', 'quotes enclose values, as in CSV (default: from the content)')
    .option('--no-quotes', 'quotes are text like any other')
    .option('--records-in <path>', 'the JSON array that holds the records, such as result.rows; . is the top level')
    .option('--keep-spaces', 'keep the spaces around values that are not in quotes')
    .option('--lowercase-names', "write columns' names in lower case")
    .option('--merge-repeats', 'let records share a row id; later values replace earlier ones')
    .option('--bulk', 'sort into files and import those, without the write path; it needs room in TMPDIR')
    .option('--skip-bad', 'report records that cannot be loaded and go on, instead of stopping at the first');
  addConnectionOptions(command)
    .addHelpText(
      'after',
      examples(
        'load zips zipcodes.csv --row zip_code --visibility public',
        'load strikes birdstrikes.csv --row "Flight Date,@number"',
        'load trips trips.parquet --row vendor,pickup_time',
        'dump zips -s public | cumulo load copy - --format entries',
      ),
    )
    .action(async (table, files, options) => (await import('../commands/load.ts')).load(table, files, options));
}

export function registerDump(program: Command): void {
  const command = program
    .command('dump')
    .description('Write a table to standard output')
    .argument('<table>')
    .addOption(
      new Option('--format <format>', 'entries is lossless; jsonl and csv are UTF-8 text')
        .choices(['entries', 'jsonl', 'csv', 'parquet'])
        .default('entries'),
    )
    .addOption(
      new Option('--records', 'write a record for each row, as load takes it (default format: jsonl)').implies({
        format: 'jsonl',
      }),
    )
    .option('--row <columns>', "with --records, the columns for the row's id, which is split at ':' (default: row)")
    .option('--visibility-column <column>', "with --records, the column for each record's label")
    .option('--typed', 'with --records, write columns of numbers, booleans and times as such, not as text')
    .option('--family <family>', 'only the cells of this family')
    .option('-s, --authorizations <list>', 'the authorizations to scan with, separated by commas (default: none)')
    .option('--raw', 'in CSV, leave as it is text that a spreadsheet would run as a formula');
  addConnectionOptions(command)
    .addHelpText(
      'after',
      examples(
        'dump zips -s public --format csv > zips.csv',
        'dump zips -s public --records --row zip_code --format parquet > zips.parquet',
      ),
    )
    .action(async (table, options) => (await import('../commands/dump.ts')).dump(table, options));
}

export function registerTransfers(program: Command): void {
  const load = (): Promise<typeof import('../commands/transfer.ts')> => import('../commands/transfer.ts');
  const exportCommand = program
    .command('export')
    .description("Write a table, with its splits and settings, to a folder in Accumulo's export format")
    .argument('<table>', 'an online one stays in use: a clone of it is exported')
    .argument('<dir>', 'created if needed');
  addConnectionOptions(exportCommand)
    .addHelpText('after', examples('export zips ./zips-export'))
    .action(async (table, directory, options) => (await load()).exportTable(table, directory, options));

  const importCommand = program
    .command('import')
    .description('Create a table from an export of Accumulo or Cumulo, which is left as it is')
    .argument('<table>')
    .argument('<dirs...>', 'the folders that hold exportMetadata.zip and the files that distcp.txt lists');
  addConnectionOptions(importCommand)
    .addHelpText('after', examples('import zips ./zips-export'))
    .action(async (table, directories, options) => (await load()).importTable(table, directories, options));

  const bulkCommand = program
    .command('bulk-import')
    .description('Move the RFiles of a folder into a table, or copy those of an s3:// prefix')
    .argument('<table>')
    .argument('<source>', 'a folder, or s3://BUCKET/PREFIX/ if instance.bulk.sources allows it')
    .option('--set-time', "give all entries of each file one timestamp from the tablet's clock")
    .option('--failures <dir>', 'an empty folder for the files that cannot be imported (default: they stay)')
    .option('--keep', 'do not remove the files that were imported');
  addConnectionOptions(bulkCommand)
    .addHelpText('after', examples('bulk-import events ./files --keep', 'bulk-import events s3://lake/events/'))
    .action(async (table, source, options) => (await load()).bulkImport(table, source, options));
}

export function registerRFile(program: Command): void {
  const rfile = program
    .command('rfile')
    .description("Read one of Cumulo's or Accumulo's data files")
    .addHelpText('after', examples('rfile info F000001.rf'));
  rfile
    .command('dump')
    .description('Write every entry, delete markers and old versions included, in the entries format')
    .argument('<file>')
    .addHelpText('after', examples('rfile dump F000001.rf | head'))
    .action(async (file) => (await import('../commands/rfile.ts')).dumpRFile(file));
  rfile
    .command('info')
    .description("Describe the file's groups, index and sizes")
    .argument('<file>')
    .addHelpText('after', examples('rfile info F000001.rf'))
    .action(async (file) => (await import('../commands/rfile.ts')).describeRFile(file));
}
