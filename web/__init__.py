"""The console: pages, and the JSON API beneath them."""
