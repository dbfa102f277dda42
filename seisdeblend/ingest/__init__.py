"""SEG-Y, shot logs and SPS to a store, and back to SEG-Y."""
