import { openApiDocument } from '@meldeweg/admin-api';
import { describedApi } from './described-api';
import { account } from './fixtures';

export const ADMINS = [account('boss', [], 'admin'), account('viewer', [], 'read-only')];

export const AdminApi = describedApi(openApiDocument());

export const adminOf = (site, username = 'boss') => new AdminApi(site.adminUrl).login(username);

/** An answer as its status and, for a problem, its detail. */
export const problem = ({ status, body }) => `${status} ${body?.detail ?? ''}`.trim();
