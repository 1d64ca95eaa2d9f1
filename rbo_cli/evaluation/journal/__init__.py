"""The store of a model's calls, from which a run resumes."""
