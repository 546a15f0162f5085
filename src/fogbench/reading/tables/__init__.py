"""Delimited text, Parquet and spreadsheets, as people save them."""
