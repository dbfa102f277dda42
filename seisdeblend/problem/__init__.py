"""What a solver is given. No other package builds the blending operator."""
