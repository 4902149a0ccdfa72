"""Finds files, unpacks them and cuts them into cells. It also writes tables."""
