import { SERVICE_NAMES } from '../../../apps/cli/src/site/services';

/** What is deployed for a site outside any mesh. */
export const PLAIN_SERVICES = SERVICE_NAMES.filter((name) => name !== 'mesh');
