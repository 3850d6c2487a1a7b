"""What the service tests, the benchmark and the load run share."""
