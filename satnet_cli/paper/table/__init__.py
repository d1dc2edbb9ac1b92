"""Tables: any CSV or workbook, with each column as a one-hot group."""
