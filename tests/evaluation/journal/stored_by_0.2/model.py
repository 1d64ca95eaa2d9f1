def strength(f):
    return 0.9 * f
