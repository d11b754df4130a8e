-- The condition holds for every row. It keeps the index from statements that name no mailbox: while the table is nearly
-- empty, the planner would sooner read all of this index for an `id` than a primary key that traffic has swollen, and
-- that plan would still be in use when a backlog has come.
DROP INDEX message_order;
CREATE INDEX message_order ON message (mailbox, sequence NULLS LAST, priority DESC, id) WHERE mailbox IS NOT NULL;
