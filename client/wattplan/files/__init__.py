"""Files in and out. Each package imports only from those after it:

sheets     what the sheets of a plant and a dispatch list mean; `exports` has orders and routings
tariffs    prices and carbon intensities, from files as people download them
tables     headings, units, totals, notes and cell references, for any sheet
workbooks  from a file to its cells, and back
values     numbers, dates, weekdays, zones and units, from text
"""
