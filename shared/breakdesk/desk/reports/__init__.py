"""Reports for management and compliance: each day's figures, how disputes ended, and the workbook of both."""
