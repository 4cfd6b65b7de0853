"""From a text file or workbook to named columns of numbers and text."""
