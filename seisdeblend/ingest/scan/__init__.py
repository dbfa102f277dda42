"""The first step: read every trace header."""
