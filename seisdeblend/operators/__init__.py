"""Linear operators and their compiled kernels. Arrays in, arrays out."""
