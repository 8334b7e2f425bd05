"""What every pricer returns: an array with a row for each strike, and these four columns.

TIME_VALUE is the undiscounted price of the out-of-the-money option: the call where strike ≥ forward, else the put.
ERROR estimates its numerical error, and is NaN where the pricer has no estimate.
SLOPE and DENSITY are that option's first and second derivatives in the strike, and are NaN unless asked for.
"""

TIME_VALUE, ERROR, SLOPE, DENSITY = range(4)
COLUMNS = 4
