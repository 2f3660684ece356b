"""What rules, diseases and engines all stand on: cells and edges, the present moment, welfare and hospitals."""
