"""The Prefect flows and their schedules. They give the order of the stages and nothing else."""
