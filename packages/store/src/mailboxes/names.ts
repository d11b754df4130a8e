// A participant's mailbox is named by its OID. All others have a word before theirs.

/** The mailbox that is a partner's outgoing buffer. */
export function bufferOf(partner: string): string {
  return `partner:${partner}`;
}

/** The mailbox with an endpoint's copies of what it has sent. */
export function sentBoxOf(oid: string): string {
  return `sent:${oid}`;
}

/** The mailbox in which messages wait for another node. */
export function nodeBoxOf(node: string): string {
  return `mesh:${node}`;
}

/** The OID of a participant's mailbox, or of its box of sent messages. */
export function holderOf(mailbox: string): string {
  return mailbox.replace(/^sent:/, '');
}

/** Whether its messages wait for a partner or another node. */
export function isBuffer(mailbox: string): boolean {
  return /^(partner|mesh):/.test(mailbox);
}

/** The same in SQL, for the mailbox `b`. */
export const IS_BUFFER = `(b.oid LIKE 'partner:%' OR b.oid LIKE 'mesh:%')`;
