"""Why an alarm was raised: sensors, components, rules and a plain sentence."""
