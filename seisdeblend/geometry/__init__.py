"""Lines and grids of sources and of receivers. Arrays in, arrays out."""
