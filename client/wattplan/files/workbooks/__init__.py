"""From .xlsx, .xls, .ods and CSV files to cells, and back. `loader` is the way in.

Each format has its own reader. python-calamine would read all three workbooks, but gives #N/A as an empty
cell, and neither number formats nor the merged cells of .ods.
"""
