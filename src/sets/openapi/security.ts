import type { RecordedRequest } from '../../api';
import { getOwn, isRecord } from '../../platform/values';
import { cookieOf, searchOf } from './parameters';
import type { Node, SpecFiles } from './spec-files';

/** The security schemes of a spec, by name. */
export function schemesOf(files: SpecFiles): Map<string, Node> {
  const { root } = files;
  return new Map(
    isRecord(root.components)
      ? files.entries(root.components, 'securitySchemes')
      : files.entries(root, 'securityDefinitions'),
  );
}

/** What the request lacks for one scheme, if anything. */
function lacking({ type, in: place, name, scheme }: Node, request: RecordedRequest): string | undefined {
  const query = searchOf(request);
  if (type === 'apiKey') {
    const key = String(name);
    const header = getOwn(request.headers, key.toLowerCase());
    const value = place === 'query' ? query.get(key) : place === 'cookie' ? cookieOf(request, key) : header;
    return value ? undefined : `${String(place)} ${key}`;
  }
  if (type === 'mutualTLS' || (type === 'oauth2' && query.get('access_token'))) return undefined;
  const word = type === 'http' ? String(scheme).toLowerCase() : type === 'basic' ? 'basic' : 'bearer';
  const [sent = '', credentials] = request.headers.authorization?.split(/ +/) ?? [];
  return sent.toLowerCase() === word && credentials
    ? undefined
    : `header Authorization: ${word[0]!.toUpperCase()}${word.slice(1)} …`;
}

/** Only that credentials are there. Nothing says which are right. */
export function securityProblems(files: SpecFiles, choices: readonly Node[], request: RecordedRequest): string[] {
  const schemes = schemesOf(files);
  const lacks = choices.map((choice) =>
    Object.keys(choice).flatMap((name) => {
      if (!schemes.has(name)) throw files.error(choice, '', `The security scheme "${name}" is not defined.`);
      return lacking(schemes.get(name)!, request) ?? [];
    }),
  );
  if (lacks.length === 0 || lacks.some((list) => list.length === 0)) return [];
  return [`credentials   are required: ${[...new Set(lacks.map((list) => list.join(' and ')))].join(', or ')}`];
}
