"""Why a candidate has no scores. Numerical failure is a result, never an exception."""

OK = 0
NOT_CONVERGED = 1
TOO_LARGE = 2
