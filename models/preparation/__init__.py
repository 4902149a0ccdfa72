"""From raw rows to what a detector sees: the contract, the grid, and masking, holding and filling.

`prepare` applies the steps in order. `training.preparing` learns them.
"""
