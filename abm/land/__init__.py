"""The sorting paper's land market: its terms and rents, and the search for a perfect-foresight path."""
