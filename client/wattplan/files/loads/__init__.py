"""A meter's load export, read with the tariff reader's tables and times."""
