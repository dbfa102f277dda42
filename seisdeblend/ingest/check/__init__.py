"""The third step: check the survey before a sample is stored."""
