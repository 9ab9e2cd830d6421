"""The sizes past which input is refused."""

from jaxcore.limits import MAX_NUMBER as MAX_NUMBER
from jaxcore.limits import MAX_ORDER_QUANTITY as MAX_ORDER_QUANTITY
from jaxcore.limits import MAX_PIPELINE as MAX_PIPELINE
from jaxcore.limits import MAX_REDUNDANT_PLACES as MAX_REDUNDANT_PLACES
from jaxcore.limits import MAX_STATES as MAX_STATES
from jaxcore.limits import MAX_STOCK as MAX_STOCK
from jaxcore.limits import MAX_VARIANCE_RATIO as MAX_VARIANCE_RATIO

MAX_QUANTITY = 10**9  # in one row of a history
MAX_REPLAYED = 20_000_000  # units of a history
# What one call with changes or variants may ask for.
MAX_SCORES = 100_000_000
MAX_OUTPUT_NUMBERS = 2**32
MAX_COMMAND_NUMBERS = 250_000_000  # the figures that `sparescore score` holds and prints
MAX_FACTORS = 100_000_000  # the random factors that are drawn for uncertain numbers
MAX_UNCERTAINTY = 10  # the coefficient of variation of those factors
MAX_WALK_TIES = 20_000_000  # the pairs of a point and one that its stock bears on, in `neighbours`
MAX_POINTS = 1_000_000
MAX_POOL_LOCATIONS = 500
MAX_FLEETS_AT_LOCATION = 256
MAX_DEPTH = 16
MAX_STATIONS = 500
# What a small file may expand to. Each leaves room for a scenario of MAX_POINTS.
MAX_EXPANDED_BYTES = 512 * 2**20
MAX_CELLS = 20_000_000  # of a sheet, or values in compressed text
MAX_EXPANDED_ROWS = 2_000_000  # of a sheet, or a matrix written out
