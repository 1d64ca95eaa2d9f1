"""The names of a vector's elements: A[1], A[2], ..."""


def vector_of(name: str) -> str:
    """Returns the name of an element's vector. A name that is no element's stays as it is."""
    return name.partition("[")[0]
