"""How a run is carried out: plan, partition, load, solve, write, record and verify."""
