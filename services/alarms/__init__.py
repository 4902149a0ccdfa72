"""Working with stored alarms: finding, explaining, handling and judging them."""
