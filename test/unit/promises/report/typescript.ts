import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { SyntaxKind } from 'typescript/ast';
import { API, SymbolFlags, TypeFormatFlags } from 'typescript/sync';

const IN_FULL = TypeFormatFlags.NoTruncation | TypeFormatFlags.InTypeAlias;
const NAMED_KINDS = [
  SyntaxKind.ClassDeclaration,
  SyntaxKind.FunctionDeclaration,
  SyntaxKind.InterfaceDeclaration,
  SyntaxKind.TypeAliasDeclaration,
  SyntaxKind.VariableDeclaration,
];

/**
 * The built declarations of each subpath, by its name. One that is marked `// not exported` cannot be imported, but an
 * export leads to it, so its shape is promised too.
 */
export function typescriptReport(root: string) {
  const { name, exports } = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));
  const subpaths = Object.entries(exports).filter(([, target]) => target.types);
  const files = subpaths.map(([, { types }]) => join(root, types.default));
  const api = new API({ cwd: root });
  try {
    const program = api.createProgram(files, { strict: true, types: [] });
    const declarations = new Declarations(program, join(root, 'dist'));
    return Object.fromEntries(subpaths.map(([path], i) => [name + path.slice(1), declarations.of(files[i])]));
  } finally {
    api.close();
  }
}

class Declarations {
  private readonly checker;
  private readonly shown = new Set();

  constructor(
    private readonly program,
    private readonly ownFolder: string,
  ) {
    this.checker = program.getProject().checker;
  }

  of(file: string) {
    const { checker, shown } = this;
    const exported = checker.getExportsOfModule(checker.getSymbolAtLocation(this.program.getSourceFile(file)));
    const symbols = new Set(exported.map((symbol) => this.target(symbol)));
    const typesOnly = new Set(exported.filter(isTypeOnly).map((symbol) => this.target(symbol)));
    const entries = [];
    for (const symbol of symbols) {
      const isExported = entries.length < exported.length;
      if (shown.has(symbol)) {
        if (isExported) entries.push([0, symbol.name, `${symbol.name} // as above`]);
        continue;
      }
      shown.add(symbol);
      const text = symbol.declarations.map((handle) => this.print(handle.resolve(), symbols)).join('\n');
      const note = isExported ? typesOnly.has(symbol) && /^class/.test(text) && 'only as a type' : 'not exported';
      entries.push([isExported ? 0 : 1, symbol.name, note ? text.replace(/$/m, ` // ${note}`) : text]);
    }
    return entries.sort((a, b) => a[0] - b[0] || (a[1] < b[1] ? -1 : 1)).map(([, , text]) => text);
  }

  /** Adds to `reached` whatever the text names. */
  private print(node, reached) {
    const { checker } = this;
    // A type that is worked out from a table or a schema is shown by its outcome.
    if (
      node.kind === SyntaxKind.TypeAliasDeclaration &&
      !node.typeParameters &&
      /typeof |\bResult</.test(node.getText())
    ) {
      const outcome = checker.typeToString(checker.getTypeAtLocation(node), undefined, IN_FULL);
      return `type ${node.name.text} = ${outcome.replace(/<ArrayBufferLike>|;(?= })/g, '')};`;
    }
    this.follow(node, reached);
    const text = (node.kind === SyntaxKind.VariableDeclaration ? 'const ' : '') + node.getText();
    return text
      .replace(/\/\*\*.*?\*\//gs, '')
      .replace(/^(export )?(declare )?|import\("[^"]*"\)\./g, '')
      .split('\n')
      .filter((line) => !/^\s*($|#?private\b)/.test(line))
      .map((line) => line.replace(/^( +)\1/, '$1').trimEnd())
      .join('\n');
  }

  private follow(node, reached) {
    node.forEachChild((child) => {
      const found = child.kind === SyntaxKind.Identifier && this.checker.getSymbolAtLocation(child);
      const symbol = found && this.target(found);
      const [handle] = symbol ? symbol.declarations : [];
      if (NAMED_KINDS.includes(handle?.kind) && handle.path.toLowerCase().startsWith(this.ownFolder.toLowerCase()))
        reached.add(symbol);
      this.follow(child, reached);
    });
  }

  private target(symbol) {
    return symbol.flags & SymbolFlags.Alias ? this.checker.getAliasedSymbol(symbol) : symbol;
  }
}

function isTypeOnly({ declarations: [handle] }) {
  const node = handle.resolve();
  return node.isTypeOnly || node.parent.parent?.isTypeOnly;
}
