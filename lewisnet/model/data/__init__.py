"""What a model keeps of the data that it came from, and how their labels are read."""
