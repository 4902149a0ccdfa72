"""What several detectors are built from. None of it is a detector by itself."""
