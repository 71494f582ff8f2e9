"""A study as a workbook: its layout, its reader, and the cells that its messages name."""
