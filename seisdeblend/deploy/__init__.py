"""Where work runs: threads, local processes, a scheduler, or a batch queue."""
