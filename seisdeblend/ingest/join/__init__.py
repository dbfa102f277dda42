"""The second step: join the headers, the log and SPS into shots and receivers."""
