from fem.solve import strength

__all__ = ["strength"]
