"""SMPS files, tables and TOML models to problems."""
