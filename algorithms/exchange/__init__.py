"""The “Import and export” group."""
