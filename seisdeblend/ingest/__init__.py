"""From field files to a store, in four steps: scan, join, check and transfer."""
