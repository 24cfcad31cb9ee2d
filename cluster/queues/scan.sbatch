#!/usr/bin/env bash
# Keeps the client off the login node: sbatch scan.sbatch scan.toml --cluster slurm.toml
# If this job is pre-empted and queued again, the run resumes from its finished blocks.
#SBATCH --job-name=distbreak
#SBATCH --cpus-per-task=1
#SBATCH --mem=4G
#SBATCH --time=12:00:00
#SBATCH --requeue
exec distbreak run "$@" --log plain
