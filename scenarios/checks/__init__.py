"""What a scenario must satisfy as a whole, and notes on what may be a slip."""
