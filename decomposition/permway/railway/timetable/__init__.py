"""What GTFS feeds say of trains: their calls, their stations, and the days on which they run."""
