import ts from 'typescript';

/** Such as `nock.cleanAll`, `nock.Scope` and `nock.Scope.persist`. Inherited members are left to their own type. */
export function nockNames(checker: ts.TypeChecker, file: ts.SourceFile) {
  const assignment = file.statements.find(ts.isExportAssignment);
  const nock = checker.getSymbolAtLocation(assignment.expression);
  const membersOf = (type: ts.Type) => {
    if (!type.isClassOrInterface()) return [];
    // A mapped type, such as `Record<Verb, …>`, has no row of its own on the page.
    const bases = type.getBaseTypes().filter((base) => !base.aliasSymbol);
    return type
      .getProperties()
      .map(({ name }) => name)
      .filter((name) => !name.startsWith('__@') && !bases.some((base) => base.getProperty(name)));
  };
  return [
    'nock',
    ...membersOf(checker.getTypeOfSymbol(nock)).map((member) => `nock.${member}`),
    ...[...nock.exports.values()].flatMap((symbol) => [
      `nock.${symbol.name}`,
      ...membersOf(checker.getDeclaredTypeOfSymbol(symbol)).map((member) => `nock.${symbol.name}.${member}`),
    ]),
  ];
}

/** The same names, from the section's table and its list of other types. */
export function nockNamesOnPage(section: string) {
  const quoted = (text: string) => Array.from(text.matchAll(/`([\w.]+)`/g), ([, name]) => name);
  return section.split('\n').flatMap((line) => {
    if (!line.startsWith('| `')) return quoted(line);
    const [owner, ...members] = quoted(line);
    return [owner, ...members.map((member) => `${owner}.${member}`)];
  });
}
