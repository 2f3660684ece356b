"""The pass over agents."""
