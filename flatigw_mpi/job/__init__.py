"""Read and check a job, and expand a sweep into tasks."""
