"""The job store, the job runner, and the services that they stand on."""
