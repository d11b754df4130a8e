import type { Connector } from '../connector';
import { feed } from './feed';
import { http } from './http';

export const CONNECTORS = new Map<string, Connector>(Object.entries({ feed, http }));
