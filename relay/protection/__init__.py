"""What stands around a detector in a complete relay: the grid code's elements, and the supervision of the inputs."""
