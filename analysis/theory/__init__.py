"""What the equations predict without any replication."""
