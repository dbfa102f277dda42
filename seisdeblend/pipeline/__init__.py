"""Plans tasks, runs them on Dask, records what is done, and resumes."""
