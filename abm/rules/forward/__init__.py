"""Rule `forward-logit`, with its wages, its steady state and its perfect-foresight path."""
