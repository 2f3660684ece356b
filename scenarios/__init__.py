"""The scenario schema, the readers of users' tables, and the bundled scenarios."""
