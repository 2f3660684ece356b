"""The land market."""
