"""What management and compliance are told: each day's figures, how disputes ended, and the workbook of both."""
