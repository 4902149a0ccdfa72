"""Normal behaviour: what each sensor should read in the present conditions, and how far off it is.

`roles` says which sensors are inputs and which are watched, `behaviour` is the model, and
`departures` sets readings against it. `learning` makes one, and `updating` extends it.
"""
