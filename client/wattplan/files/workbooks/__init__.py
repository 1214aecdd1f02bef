"""From .xlsx, .xls, .ods and CSV files to cells, and back. `loader` is the way in."""
