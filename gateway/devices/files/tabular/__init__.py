"""Parquet files and spreadsheets. Each format has a module, which is imported only when a file needs it.

They give the text of a table, so that their columns, units and times are understood by the same rules as
any other table's.
"""
