// What the page is given. All text in it is masked, and has its control characters escaped.

export interface MessageView {
  readonly headers: string;
  readonly body: string;
}

export interface ExchangeView {
  readonly id: number;
  /** Milliseconds since 1970. */
  readonly startedAt: number;
  /** Absent while it is open. */
  readonly duration?: number;
  readonly method: string;
  readonly url: string;
  /** Such as "200", "miss" or "fault: reset". */
  readonly status: string;
  /** Its client got an error, or no answer. */
  readonly hasGoneWrong: boolean;
  /** A stub's pattern and line, or "passthrough". */
  readonly handler: string;
  readonly request: MessageView;
  readonly response?: MessageView;
  /** Of a WebSocket or a gRPC call. */
  readonly messages?: string;
  /** The message of the failure that it has caused. */
  readonly failure?: string;
  /** For a miss, a stub to paste. */
  readonly snippet?: { readonly heading: string; readonly text: string };
}

/** The exchanges of one test, or those that belong to none. */
export interface GroupView {
  readonly file?: string;
  readonly test?: string;
  readonly hasFailed?: boolean;
  readonly exchanges: readonly ExchangeView[];
}

export interface OperationView {
  readonly name: string;
  readonly isExercised: boolean;
  /** Those that it declares, and then any other that was replied with. */
  readonly statuses: ReadonlyArray<{ readonly status: string; readonly isExercised: boolean }>;
}

export interface SpecView {
  readonly file: string;
  readonly operations: readonly OperationView[];
}

export interface PageData {
  /** What the reader should know is missing. */
  readonly notes: readonly string[];
  readonly groups: readonly GroupView[];
  readonly unused: readonly string[];
  readonly specs: readonly SpecView[];
}

/** What the page of a running server asks for, again and again. */
export interface LiveUpdate extends Pick<PageData, 'unused' | 'specs'> {
  /** Give it as `since` to get only what changes from now on. */
  readonly now: number;
  /** Of all the exchanges that the server keeps, in order. */
  readonly ids: readonly number[];
  readonly changed: readonly ExchangeView[];
}
