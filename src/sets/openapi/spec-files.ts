import { dirname, resolve } from 'node:path';
import { unescape } from 'node:querystring';
import { pathToFileURL, URL } from 'node:url';
import { fileError } from '../documents/file';
import { parseDocument } from '../documents/parse-document';
import { readText } from '../documents/read-document';
import { getOwn, isRecord } from '../../platform/values';

// A general OpenAPI parser would fetch remote references, read only UTF-8, and refuse specs for faults that do not
// matter to a test. We need no more than a document, its references and their places.

export type Node = Record<string, unknown>;

const MAX_SPEC_MIB = 32;
/** YAML aliases can make a small file stand for an enormous tree. */
const MAX_VALUES = 10_000_000;

interface Place {
  readonly value: unknown;
  readonly file: string;
  readonly parent: Place | undefined;
  readonly key: string;
  /** How many values lie within, counting each use of an alias. Unset while they are being counted. */
  size?: number;
}

function pointerOf({ parent, key }: Place): string {
  return parent ? `${pointerOf(parent)}/${key.replaceAll('~', '~0').replaceAll('/', '~1')}` : '#';
}

function valueAt(start: unknown, pointer: string): unknown {
  const keys = unescape(pointer)
    .split('/')
    .slice(1)
    .map((step) => step.replaceAll('~1', '/').replaceAll('~0', '~'));
  return keys.reduce(
    (value, key) => (typeof value === 'object' && value ? getOwn(value as Node, key) : undefined),
    start,
  );
}

function idOf({ value }: Place): string | undefined {
  const { $id } = value as Node;
  return typeof $id === 'string' && /^[^#]/.test($id) ? $id.replace(/#$/, '') : undefined;
}

/** What a reference at `place` is resolved against: the nearest `$id`, or else its file. */
function baseOf(place: Place): string {
  const outer = place.parent ? baseOf(place.parent) : pathToFileURL(place.file).href;
  const id = idOf(place);
  return (id && URL.parse(id, outer)?.href) ?? outer;
}

/** A spec and the local files that it refers to. It knows where each object came from. */
export class SpecFiles {
  readonly root: Node;
  readonly #documents = new Map<string, unknown>();
  readonly #places = new WeakMap<object, Place>();

  /** By file or `$id`, and name, as in `/api.yaml#Pet`. */
  readonly #anchors = new Map<string, Node>();
  /** The schemas that have an `$id`, by the URL that it stands for. */
  readonly #resources = new Map<string, object>();
  readonly #beforeRead: (file: string) => void;

  constructor(path: string, beforeRead: (file: string) => void) {
    this.#beforeRead = beforeRead;
    const root = this.#document(path);
    if (!isRecord(root)) throw fileError(path, '#', 'An OpenAPI document is an object that starts with "openapi".');
    this.root = root;
  }

  /** Gives an object that is made from `original` the place of that one. */
  derive(original: Node, made: Node): Node {
    this.#places.set(made, this.#places.get(original)!);
    return made;
  }

  isReference(schema: Node): boolean {
    return '$ref' in schema || '$dynamicRef' in schema || '$recursiveRef' in schema;
  }

  /** An error at `within`, or at the pointer `rest` below it. */
  error(within: object, rest: string, problem: string): Error {
    const place = this.#places.get(within) ?? this.#places.get(this.root)!;
    return fileError(place.file, pointerOf(place) + rest, problem);
  }

  /** What the `$ref` of `holder` points at. */
  target(holder: Node): unknown {
    if (!('$ref' in holder) && '$recursiveRef' in holder) return this.#recursiveAnchor(holder);
    const reference = '$ref' in holder ? holder.$ref : holder.$dynamicRef;
    const fail = (problem: string): Error => this.error(holder, '', `The $ref ${JSON.stringify(reference)} ${problem}`);
    if (typeof reference !== 'string') throw fail("is not text. In YAML, put it in quotes: '#/components/…'.");
    const [name = '', pointer = ''] = reference.split('#');
    const place = this.#places.get(holder)!;
    const resource = this.#resourceAt(place, name);
    const inResource = resource && (pointer === '' || pointer.startsWith('/')) ? valueAt(resource, pointer) : undefined;
    // Many specs give a schema an `$id`, and still mean the document by `#/components/…`.
    if (inResource !== undefined) return inResource;
    if (!resource && /^([a-z][a-z\d+.-]+:|\/\/)/i.test(reference))
      throw fail('is not local, and is not fetched. Save that file beside the spec.');
    const path = name && !resource ? resolve(dirname(place.file), unescape(name)) : place.file;
    const document = this.#document(path);
    if (pointer && !pointer.startsWith('/')) {
      const scope = resource && baseOf(this.#places.get(resource)!);
      const anchored = this.#anchors.get(`${scope}#${pointer}`) ?? this.#anchors.get(`${path}#${pointer}`);
      if (!anchored) throw fail('is neither an $anchor nor a JSON pointer, which starts with "#/".');
      return anchored;
    }
    const value = valueAt(document, pointer);
    if (value === undefined) throw fail('points at nothing.');
    return value;
  }

  /** What a chain of references ends at. Any other value stands for itself. */
  follow(value: unknown): unknown {
    for (const seen = new Set<Node>(); isRecord(value) && '$ref' in value; value = this.target(value)) {
      if (seen.has(value)) throw this.error(value, '', 'The $ref leads back to itself.');
      seen.add(value);
    }
    return value;
  }

  /** The object under `key`, with references followed, or `undefined` where there is none. */
  object(parent: object, key: string | number): Node | undefined {
    const value = this.follow(Reflect.get(parent, key));
    if (value === undefined || value === null) return undefined;
    if (isRecord(value)) return value;
    throw this.error(parent, `/${String(key).replaceAll('/', '~1')}`, 'An object is expected here.');
  }

  /** The objects of the map under `key`, without extensions. */
  entries(parent: Node, key: string): Array<[string, Node]> {
    const map = this.object(parent, key) ?? {};
    const names = Object.keys(map).filter((name) => key === 'headers' || !name.startsWith('x-'));
    return names.map((name) => [name, this.object(map, name) ?? {}]);
  }

  list(parent: Node, key: string): Node[] {
    const items = parent[key] ?? [];
    if (!Array.isArray(items)) throw this.error(parent, `/${key}`, 'A list is expected here.');
    return items.map((_, index) => this.object(items, index)).filter((item) => item !== undefined);
  }

  /** The schema whose `$id` is `name`, or without a name, the nearest around `place` that has one. */
  #resourceAt(place: Place | undefined, name: string): object | undefined {
    if (this.#resources.size === 0) return undefined;
    if (name) return this.#resources.get(URL.parse(name, baseOf(place!))?.href ?? '');
    while (place && !idOf(place)) place = place.parent;
    return place?.value as object | undefined;
  }

  /** The nearest schema around `holder` that has one. Without any, the reference demands nothing. */
  #recursiveAnchor(holder: Node): unknown {
    let place = this.#places.get(holder);
    while (place && !(place.value as Node).$recursiveAnchor) place = place.parent;
    return place?.value ?? true;
  }

  #document(file: string): unknown {
    if (!this.#documents.has(file)) {
      this.#beforeRead(file);
      const document = parseDocument(file, readText(file, MAX_SPEC_MIB));
      this.#index(document, { value: document, file, parent: undefined, key: '' });
      this.#documents.set(file, document);
    }
    return this.#documents.get(file);
  }

  #index(value: unknown, place: Place): number {
    if (typeof value !== 'object' || value === null) return 1;
    const known = this.#places.get(value);
    if (known?.size === undefined && known)
      throw this.error(value, '', 'A YAML alias is used inside its own anchor. Use $ref.');
    if (known) return known.size!;
    this.#places.set(value, place);
    if (idOf(place)) this.#resources.set(baseOf(place), value);
    let size = 1;
    for (const [key, member] of Object.entries(value)) {
      if (key === '$anchor' || key === '$dynamicAnchor')
        for (const scope of [place.file, baseOf(place)]) this.#anchors.set(`${scope}#${member}`, value as Node);
      size +=
        typeof member === 'object' ? this.#index(member, { value: member, file: place.file, parent: place, key }) : 1;
    }
    if (size > MAX_VALUES)
      throw this.error(value, '', `With its YAML aliases it holds more than the limit of ${MAX_VALUES} values.`);
    return (place.size = size);
  }
}
