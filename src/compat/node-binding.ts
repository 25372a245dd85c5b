/** One of Node's native bindings, without the warning. Node's permission model forbids them. */
export function nodeBinding(name: string): object | undefined {
  const { noDeprecation } = process;
  try {
    Reflect.set(process, 'noDeprecation', true);
    return (process as unknown as { binding(name: string): object }).binding(name);
  } catch {
    return undefined;
  } finally {
    if (noDeprecation === undefined) Reflect.deleteProperty(process, 'noDeprecation');
    else Reflect.set(process, 'noDeprecation', noDeprecation);
  }
}
