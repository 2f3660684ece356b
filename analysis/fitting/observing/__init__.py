"""From a table of counts to what the model expects of each of them, and the noise in between."""
