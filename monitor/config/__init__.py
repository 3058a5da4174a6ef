"""The site file and the hub file, one module a table."""
