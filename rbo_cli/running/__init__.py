"""A model's point in, its outputs out: processes, templates, readers and back ends."""
