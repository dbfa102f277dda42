"""One file for each method, the contract and the registry. Arrays in, arrays out."""
