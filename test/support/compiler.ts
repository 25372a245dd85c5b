import { join, relative } from 'node:path';
import ts from 'typescript';

const STRICT: ts.CompilerOptions = {
  strict: true,
  noUncheckedIndexedAccess: true,
  skipLibCheck: true,
  declaration: true,
  emitDeclarationOnly: true,
  module: ts.ModuleKind.Node20,
  types: ['node', 'jest'],
};

/** Compiles files of a scratch project, as a user's `tsc` would. */
export function compile(folder: string, names: string[], options: ts.CompilerOptions = {}) {
  const settings = { ...STRICT, ...options };
  const host = { ...ts.createCompilerHost(settings), getCurrentDirectory: () => folder };
  const program = ts.createProgram(
    names.map((name) => join(folder, name)),
    settings,
    host,
  );
  const errors = ts.getPreEmitDiagnostics(program).map(({ file, start = 0, messageText }) => ({
    file: file && relative(folder, file.fileName),
    start,
    text: ts.flattenDiagnosticMessageText(messageText, '\n'),
  }));
  return { program, errors };
}
