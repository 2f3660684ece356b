"""An estimation's settings and tables."""
