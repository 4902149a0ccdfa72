"""From scores to alarms: failures, costs, thresholds and episodes."""
