"""The second and third levels: a month's slots, and the clusters ground in them."""
