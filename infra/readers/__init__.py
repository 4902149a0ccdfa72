"""One reader for sensor exports, failure logs and event logs."""
