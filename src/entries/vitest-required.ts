// Vitest is ESM only, and its hooks can be reached only by an import.
throw new TypeError("stubwright/vitest cannot be required. List it in Vitest's setupFiles, or import it.");

export {};
