"""A lab's own tables of files and of seizures."""
