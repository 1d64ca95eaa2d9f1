"""The thresholds that several parts of the surrogates share. One that serves a single file stands in that file."""

from math import log

from scipy.special import ndtri

# Where failures lie.
TYPICAL_PF = 1e-3  # a common target, which stands in where a limit state or a statistic gives no probability to go by
TYPICAL_BETA = -float(ndtri(TYPICAL_PF))
FARTHEST_BETA = 5.0  # failures further out hold under 3e-7 and seldom matter, and models crash there

# Which probabilities matter.
NEAR_FACTOR = 2  # a point is near a quantile if its own probability is within this factor: surprises there count most
MINOR = 1e-3  # a probability under this share of another is lost in any interval of that one

# Points on a surrogate, which cost no calls.
QUANTILE_POINTS = 1 << 10  # for a quantile, or for a step of the search for regions: to 3% of a standard deviation
ROUGH_SAMPLE = 1 << 12  # for a probability to about 5%, as one weighted point has a variance of up to 10 P²
FINE_SAMPLE = 1 << 17  # the most for one probability, which they give to about 1%

# True calls.
FEWEST_POINTS = 4  # from which a pattern can be told from accidents, as a line from its scatter
CALLS_AN_INPUT = 6  # that determine a regressor's form: each input has a few parameters, and each of those needs two
FIRST_AT_LEVEL = 32  # fresh calls at one level of a smooth model: Student's t is then within 5% of its limit
FIRST_SAMPLE = 160  # fresh calls that are weighted or shared: with fewer, their variance says too little
MOST_FRESH = 200  # for a figure of a smooth model: one that needs more has a fit that is too poor
GROWTH = 3  # of a sample between two looks, at the most: with more, what the last look showed would be out of date
FOLLOW_UPS = 2  # of contradictions in one round: each takes 30 to 80 calls, and one often explains the others
REFITS = 3  # in which doubtful calls are settled, since each new fit may cast doubt on others
MOST_EXAMINED = 500  # calls of a component, the worst predicted: each costs a variance, and more would tell nothing new

# Sizes of values and errors.
QUARTILE = 0.25  # a small or a large value is measured by a quartile, which a few wild calls do not move
RESOLUTION = 1e-3  # of the values' scatter: a smaller change moves a usual probability by a third of a percent
SAFETY_FACTOR = 2  # on an allowance that rests on a handful of calls

# Arithmetic.
STEP_TRIES = 8  # ever shorter steps of a fit, after which it has converged: the last is under 1% of the first
ROUNDING = 1e-15  # of an entry of size 1, a few units in its last place; a smaller one may as well be 0
ENDLESS = 1e100  # stands for an infinite value, whose square a float must hold
LARGEST_EXPONENT = log(ENDLESS)
CACHED_NUMBERS = 1 << 16  # in one block of work, so that its arrays stay in the processor's cache
