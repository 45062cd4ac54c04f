"""What the steps share: base classes, reading the graph, sweeps, and their assignment to variables."""
