#!/usr/bin/env bash
# The driver as a job of its own, so that it outlives your login:  sbatch driver.sbatch
# Every step goes on where it stopped, so the job may be requeued or submitted again.
#SBATCH --job-name=deblend-driver
#SBATCH --cpus-per-task=2
#SBATCH --mem=8G
#SBATCH --time=3-00:00:00
#SBATCH --requeue
#SBATCH --dependency=singleton
set -euo pipefail

# singleton lets only one such driver run, so a lock that is found belongs to a dead one.
seisdeblend ingest segy/ --shots shots.csv -o survey.zarr --config slurm.toml --take-over
seisdeblend run survey.zarr -o result.zarr --config slurm.toml --take-over
seisdeblend report result.zarr -o report.html --overwrite
seisdeblend export result.zarr -o deblended.sgy --config slurm.toml --overwrite
