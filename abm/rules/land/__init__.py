"""Rule `sorting`, with its land market and the search for a perfect-foresight path."""
