"""Writing notifications, queueing them in the outbox, and delivering them."""
