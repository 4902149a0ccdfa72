"""The checks of `wheeltap doctor`. None of them changes anything."""
