"""Ways to run a sampler: on a device, lazily, or to count an event."""
