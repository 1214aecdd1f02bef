"""Plants and plans as workbooks and CSV files."""
