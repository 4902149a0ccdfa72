"""The servers that Wheeltap starts for itself, on loopback, and never leaves behind."""
