"""What a driver makes of a source, and all that an output knows of it."""
