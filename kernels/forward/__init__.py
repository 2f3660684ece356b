"""Foresight and trade."""
