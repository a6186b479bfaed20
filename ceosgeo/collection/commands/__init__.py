"""What is made of a collection: one module for each public function."""
