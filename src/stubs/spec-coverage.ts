export interface DeclaredOperation {
  /** Such as `createPet (POST /pets)`. */
  readonly name: string;
  /** Codes, ranges such as `4XX`, and `default`. */
  readonly statuses: readonly string[];
}

/** What requests have exercised of one use of an OpenAPI spec. */
export interface SpecCoverage {
  readonly file: string;
  operations(): DeclaredOperation[];
  /** The statuses that were replied with, by the name of their operation. */
  readonly exercised: Map<string, Set<string>>;
}
