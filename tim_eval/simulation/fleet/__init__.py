"""A patrol fleet that finds and clears the incidents of whole days."""
