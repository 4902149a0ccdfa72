"""Taking new rows in: reading, validating and adding them to an asset's history."""
