"""Migration rules: counts in, chances of moving out. Rule `a-name` is the module `a_name`."""
