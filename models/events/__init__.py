"""Event counts in a fleet: which unit logs a code more or less often than it should."""
