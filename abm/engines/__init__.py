"""Engines: chances in, flows of people out. They know no rule or disease."""
