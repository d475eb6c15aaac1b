"""What is shown of a result: the HTML report and the workbook."""
