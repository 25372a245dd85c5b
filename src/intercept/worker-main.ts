import './preload';
import { runWorkerMain } from '../compat/worker';

// Takes the place of a worker's own file.
runWorkerMain();

export {};
