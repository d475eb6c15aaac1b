"""Which machine does which work on which night, over the whole network."""
