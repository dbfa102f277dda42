"""One file for each method, and what the methods share. Arrays in, arrays out."""
