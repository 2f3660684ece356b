"""One tick of a batch: rule, engine and disease in turn, in discrete or continuous time."""
