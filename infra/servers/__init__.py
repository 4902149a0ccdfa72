"""The servers: those that Wheeltap starts on loopback and never leaves behind, and a user's."""
