"""From a measuring car's samples to the standard deviations of segments."""
