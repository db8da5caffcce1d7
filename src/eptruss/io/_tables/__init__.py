"""Workbooks and folders of CSV files. docs/files.md gives the format."""
