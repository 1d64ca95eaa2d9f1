"""How large a problem file may be. Each limit is far above real use, and bounds the work that any file can cause."""

FILE_SIZE = 1_000_000  # bytes
VALUES = 100_000  # keys, values, lists and mappings
REPEATED = 200_000  # characters that aliases stand for
NESTING = 32  # lists and mappings inside each other, and systems inside systems
EXPRESSION_LENGTH = 100_000  # characters, in an expression or any other value
SYMBOL_RUN = 500  # accents and symbols in a row: normalising a run of accents takes quadratic time
VARIABLES = 5_000  # design and random variables together
ELEMENTS = 10_000  # in one vector; or limit states in one system, with those of its inner systems
TERMS = 1_000_000  # that a file stands for when written out: terms of all vectors, or stock sizes, or grouped tests
STEPS = 2_000  # of a service life
FAULTS = 50  # errors listed before reading stops
