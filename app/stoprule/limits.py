"""Bounds on what a session may hold, each well above real use."""

MAX_COLUMNS = 256
MAX_TARGETS = 64
MAX_JOINT_COLUMNS = 32  # of one `function` or `mean_vector`
MAX_EXPRESSION_LENGTH = 1000
MAX_EXPRESSION_DEPTH = 32  # of brackets, calls, signs and powers within one another
MAX_STREAMS = 1024
MAX_NAME_LENGTH = 200  # of a session, column, target, stream or tag
MAX_TAGS = 64
MAX_OBSERVATIONS = 10**15  # the largest budget; counts stay exact in any JSON reader
MAX_KEPT_OBSERVATIONS = 250_000_000  # the budget of a session that keeps its observations
MAX_MAGNITUDE = 1e300  # leaves room to subtract two values and to draw an interval around one
INFINITY = 2 * MAX_MAGNITUDE  # what an infinite observation is kept as
