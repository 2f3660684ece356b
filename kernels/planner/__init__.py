"""The planner's search for the best rates."""
