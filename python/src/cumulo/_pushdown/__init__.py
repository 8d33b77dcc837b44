"""Lets DuckDB and other readers of Arrow datasets have the servers read only what a query needs."""
