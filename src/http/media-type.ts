/** `application/json` of `Application/JSON; charset=utf-8`. */
export function mediaTypeOf(contentType: string | undefined): string {
  return contentType?.split(/[;,]/, 1)[0]!.trim().toLowerCase() ?? '';
}

export function isJsonType(mediaType: string): boolean {
  return /[/+]json$|\/x-amz-json-/.test(mediaType);
}

export function isTextType(mediaType: string): boolean {
  return /^text\/|[/+-](xml|yaml|ndjson|jsonl|javascript|graphql|sql)$/.test(mediaType);
}

export const FORM_TYPE = 'application/x-www-form-urlencoded';
export const MULTIPART_TYPE = 'multipart/form-data';
