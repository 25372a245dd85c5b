import { next, type Pattern, type StubServer } from '../../api';
import { isMistake } from '../../checks/mistake';

/**
 * Adds a stub that answers nothing. A set that does its own routing tells the server of a route in this way, so that
 * a near miss can name it, and so that its origin counts as named.
 */
export function signpost(server: StubServer, pattern: Pattern): void {
  try {
    server.mock(pattern, () => next, { required: false });
  } catch (error) {
    // Another tool's route may have no equal among our patterns. It then only goes unmentioned.
    if (!isMistake(error)) throw error;
  }
}
