/** A request cannot be read: it is past a limit, or is not HTTP. The message names the cause. */
export class Refusal extends Error {}

export function tooLarge(what: string, maxBodyBytes: number, stage = ''): string {
  return `${what} is larger than maxBodyBytes (${maxBodyBytes})${stage}. Raise the limit with stubServer.configure({ maxBodyBytes }).`;
}

export function bodyTooLarge(maxBodyBytes: number, stage = ''): Refusal {
  return new Refusal(tooLarge('Its body', maxBodyBytes, stage));
}
