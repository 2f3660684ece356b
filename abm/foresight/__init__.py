"""The trade paper's equilibrium: wages, the steady state and the perfect-foresight path."""
