"""Tables are read here as people save them, in CSV, other text or workbooks, and are written.

A file becomes a `Sheet` of rows (`_rows`), then a `Table` of headed columns (`_table`, with
`_headings` and `_cells`). `_times` finds its time axis, and `_choice` the column of each quantity.
From those, `_records` makes series, `_sections` a surveyed section, and `_hyetographs` a storm.

Private: the public API is what ``hecbridge`` itself exports.
"""
