"""From GTFS feeds to the trains on each line in each hour."""
