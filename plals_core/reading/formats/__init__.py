"""From a text file, a workbook or a frame to a table."""
