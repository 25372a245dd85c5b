import ts from 'typescript';

/** Signatures by name, such as `stubwright/har: HarOptions.mode`. */
export type Outline = Map<string, string>;

/** The types that the reference page does not spell out. */
const NOT_SHOWN = new Set([
  ...['PatternWith', 'ReplyWith', 'SequenceItem', 'ReplyWithBody', 'ScopedMock', 'OperationMock', 'MethodMock'],
  ...['GrpcStatus', 'Matchers', 'NotShown'],
]);
/** The types that only a function makes, so that their members are of no use to a caller. */
const OPAQUE = new Set(['Exact', 'Sequence']);

const { factory, SymbolFlags } = ts;
const printer = ts.createPrinter({ removeComments: true });
const blank = ts.createSourceFile('blank.ts', '', ts.ScriptTarget.Latest);

/** Whether the language or another package declares it. */
function isForeign(symbol: ts.Symbol) {
  return symbol.declarations?.every((node) => node.getSourceFile().fileName.includes('/node_modules/')) ?? false;
}

/** The compiler's names for `#private` and for a symbol key start with these signs. */
function isPublic({ name, valueDeclaration }: ts.Symbol) {
  const modifiers = valueDeclaration ? ts.getCombinedModifierFlags(valueDeclaration) : 0;
  return (
    name !== 'prototype' && !/^(#|__[#@])/.test(name) && !(modifiers & ts.ModifierFlags.NonPublicAccessibilityModifier)
  );
}

/**
 * Writes each export and member in one spelling, so that two sets of declarations can be compared as text. Mutual
 * assignability would not do: it misses an added optional parameter or field. An alias that is not exported is replaced
 * by its definition, and an interface that is not exported is outlined under its bare name.
 */
export function outline(checker: ts.TypeChecker, entries: Map<string, ts.SourceFile>): Outline {
  const lines: Outline = new Map();
  const exported = [...entries].flatMap(([entry, file]) => {
    const module = checker.getSymbolAtLocation(file);
    const assigned = module.exports.get(ts.InternalSymbolName.ExportEquals);
    const symbols = assigned ? [assigned] : checker.getExportsOfModule(module);
    return symbols.map((symbol) => ({ name: `${entry}: ${symbol.name}`, symbol: resolve(symbol) }));
  });
  const publicNames = new Set(exported.filter(({ symbol }) => !isForeign(symbol)).map(({ symbol }) => symbol.name));
  const unexported = new Set<ts.Symbol>();

  /** Follows imports, and the entries' `const har: typeof Har.har`. */
  function resolve(symbol: ts.Symbol): ts.Symbol {
    if (symbol.flags & SymbolFlags.Alias) return resolve(checker.getAliasedSymbol(symbol));
    const node = symbol.valueDeclaration;
    const type = node && !isForeign(symbol) && ts.isVariableDeclaration(node) && node.type;
    return type && ts.isTypeQueryNode(type) ? symbolAt(type.exprName) : symbol;
  }

  function symbolAt(node: ts.Node) {
    return resolve(checker.getSymbolAtLocation(node));
  }

  function isUnexported(symbol: ts.Symbol) {
    const isNamedType = symbol.flags & (SymbolFlags.TypeAlias | SymbolFlags.Interface | SymbolFlags.Class);
    return isNamedType && !isForeign(symbol) && !publicNames.has(symbol.name) && !OPAQUE.has(symbol.name);
  }

  /** An alias with its type arguments filled in, unless it names itself. */
  function definitionOf(symbol: ts.Symbol, given: readonly ts.TypeNode[] = []) {
    const alias = symbol.declarations.find(ts.isTypeAliasDeclaration);
    if (!alias || new RegExp(`\\b${symbol.name}\\b`).test(alias.type.getText())) return undefined;
    const bound = alias.typeParameters?.map((parameter, index) => [
      symbolAt(parameter.name),
      given[index] ?? normalize(parameter.default),
    ]);
    return normalize(alias.type, new Map(bound as [ts.Symbol, ts.TypeNode][]));
  }

  function normalize(node: ts.Node, bound = new Map<ts.Symbol, ts.TypeNode>()) {
    const visit = (child: ts.Node) => normalize(child, bound);
    if (ts.isParenthesizedTypeNode(node)) return visit(node.type);
    // The printer would look for a literal's text in the wrong file.
    if (ts.isStringLiteral(node)) return factory.createStringLiteral(node.text, true);
    if (ts.isNumericLiteral(node) || ts.isTemplateLiteralTypeNode(node))
      return factory.createIdentifier(node.getText());
    if (ts.isUnionTypeNode(node)) {
      const parts = node.types.map(visit).flatMap((part) => (ts.isUnionTypeNode(part) ? [...part.types] : [part]));
      return factory.createUnionTypeNode(parts);
    }
    if (!ts.isTypeReferenceNode(node)) return ts.visitEachChild(node, visit, undefined);

    const symbol = symbolAt(node.typeName);
    if (bound.has(symbol)) return bound.get(symbol);
    if (NOT_SHOWN.has(symbol.name)) return factory.createTypeReferenceNode('NotShown');
    const given = node.typeArguments?.map(visit);
    if (isUnexported(symbol)) {
      const definition = definitionOf(symbol, given);
      if (definition) return definition;
      unexported.add(symbol);
    }
    return factory.createTypeReferenceNode(symbol.name, given);
  }

  function print(node: ts.Node) {
    return printer.printNode(ts.EmitHint.Unspecified, normalize(node), blank).replace(/\s+/g, ' ');
  }

  function printTypeParameters(nodes: readonly ts.Node[] | undefined) {
    return nodes ? `<${nodes.map(print).join(', ')}>` : '';
  }

  function printSignature({ typeParameters, parameters, type }: ts.SignatureDeclaration) {
    return `${printTypeParameters(typeParameters)}(${parameters.map(print).join(', ')})${type ? `: ${print(type)}` : ''}`;
  }

  /** A method and a property that holds a function are written alike, as are a getter and a readonly property. */
  function printValue(symbol: ts.Symbol) {
    const optional = symbol.flags & SymbolFlags.Optional ? '(optional) ' : '';
    const declared = checker.getTypeOfSymbol(symbol);
    const type = optional ? declared.getNonNullableType() : declared;
    if (NOT_SHOWN.has(type.aliasSymbol?.name)) return `${optional}NotShown`;
    const signatures = type.symbol && !isForeign(type.symbol) ? type.getCallSignatures() : [];
    if (signatures.length > 0)
      return optional + signatures.map((one) => printSignature(one.getDeclaration())).join('; ');

    const node = symbol.declarations?.[0] as ts.PropertyDeclaration | undefined;
    if (!node) return optional + checker.typeToString(type);
    const isGetter = (symbol.flags & SymbolFlags.Accessor) === SymbolFlags.GetAccessor;
    const isReadonly = isGetter || ts.getCombinedModifierFlags(node) & ts.ModifierFlags.Readonly;
    return `${optional}${isReadonly ? '(readonly) ' : ''}${print(node.type ?? node.initializer)}`;
  }

  /** Only the bases that a user can name. The members of the others count as the type's own. */
  function basesOf(node: ts.ClassLikeDeclaration | ts.InterfaceDeclaration): string[] {
    return (node.heritageClauses ?? [])
      .flatMap(({ types }) => [...types])
      .flatMap(({ expression, typeArguments }) => {
        const base = symbolAt(expression);
        if (base.flags & SymbolFlags.TypeAlias) return [];
        if (isUnexported(base)) return basesOf(base.declarations[0] as typeof node);
        return [base.name + printTypeParameters(typeArguments)];
      });
  }

  function addMembers(name: string, type: ts.Type) {
    for (const member of type.getProperties()) {
      if (isPublic(member) && !isForeign(member)) lines.set(`${name}.${member.name}`, printValue(member));
    }
  }

  function add(name: string, symbol: ts.Symbol) {
    const node = symbol.declarations[0];
    if (isForeign(symbol)) {
      return lines.set(
        name,
        `${symbol.flags & SymbolFlags.Value ? 'value' : 'type'} ${symbol.name} of another package`,
      );
    }
    if (ts.isTypeAliasDeclaration(node)) {
      return lines.set(name, `type${printTypeParameters(node.typeParameters)} = ${print(node.type)}`);
    }
    if (!ts.isClassDeclaration(node) && !ts.isInterfaceDeclaration(node)) return lines.set(name, printValue(symbol));

    const kind = ts.isClassDeclaration(node) ? 'class' : 'interface';
    lines.set(name, [kind + printTypeParameters(node.typeParameters), ...basesOf(node)].join(' extends '));
    const nameless = [...node.members].filter((member) => !member.name);
    if (nameless.length > 0) lines.set(`${name}()`, nameless.map(print).join(' '));
    addMembers(name, checker.getDeclaredTypeOfSymbol(symbol));
    if (kind === 'class') addMembers(`${name} (static)`, checker.getTypeOfSymbol(symbol));
  }

  /** The matchers are exported by no entry: they are the base of an interface in `declare global` or `declare module`. */
  function findUnexported(node: ts.Node) {
    if (ts.isInterfaceDeclaration(node)) {
      const names = ts.isSourceFile(node.parent)
        ? [node.name]
        : (node.heritageClauses?.[0].types.map(({ expression }) => expression) ?? []);
      for (const symbol of names.map(symbolAt).filter(isUnexported)) unexported.add(symbol);
    } else if (ts.isSourceFile(node) || ts.isModuleDeclaration(node) || ts.isModuleBlock(node)) {
      ts.forEachChild(node, findUnexported);
    }
  }

  for (const { name, symbol } of exported) add(name, symbol);
  for (const file of entries.values()) findUnexported(file);
  for (const symbol of unexported) add(symbol.name, symbol);
  return lines;
}
