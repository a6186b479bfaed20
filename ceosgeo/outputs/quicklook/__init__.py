"""PNG pictures. `thumbnail` makes a small map of values, and `picture` colours it."""
