"""Any sheet as a table. Describe its columns with a `schema.Schema`, and read it with `table.Table`."""
