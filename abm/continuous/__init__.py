"""Continuous time: a disease gives rates, which are drawn in sub-steps or solved as differential equations."""
