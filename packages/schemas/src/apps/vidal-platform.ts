import { DateTime, Line, pingKeys, PlainOid, Uuid, VidalEnvelope } from '@meldeweg/protocol';
import { Type } from '@sinclair/typebox';
import { Closed, OptionalText, Text } from '../blocks/basics';

/** Meldeweg's own app for what the Lageplattform and its endpoints say to each other. */
export const platformApps = {
  vidal_platform: {
    '1.0': {
      /** Written by a site, where UCRI2 carries a VIDaL message. */
      envelope: VidalEnvelope,
      /** Written by a site, when an endpoint is invited to a group. */
      invitation: Closed({
        group: PlainOid,
        name: Text,
        purpose: OptionalText,
        owner: PlainOid,
        read: Type.Boolean(),
        write: Type.Boolean(),
        expiresAt: Type.Optional(DateTime),
      }),
      ping: Closed(pingKeys),
      pong: Closed(pingKeys),
      /** An endpoint's answer to a message that it cannot use (3.8.14). */
      error: Closed({ refMessageId: Uuid, code: Line(100), reason: Type.Optional(Line(1000)) }),
    },
  },
};
