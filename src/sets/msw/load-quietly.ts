import { loadMsw } from '../../compat/msw';

loadMsw();
