-- Under load these tables are analysed whenever autovacuum comes by. By default that reads 30,000 pages of a long table,
-- and costs more than its vacuum. A tenth of that sample serves the plans, which follow indexes.
-- The sample is that of the column which asks for most, so a new column needs the same setting.
DO $$
DECLARE
  statement text;
BEGIN
  FOR statement IN
    SELECT format('ALTER TABLE %s ALTER %I SET STATISTICS 10', attrelid::regclass, attname) FROM pg_attribute
    WHERE attrelid IN ('message'::regclass, 'trail'::regclass) AND attnum > 0 AND NOT attisdropped
  LOOP
    EXECUTE statement;
  END LOOP;
END $$;
