"""Find and sample a posterior, given only its priors and a likelihood that takes many points at once."""
