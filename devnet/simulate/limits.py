"""What the simulator assumes, and how much it takes on. docs/members/simulate.md lists these."""

DEFAULT_SIZE = 7
DEFAULT_TERM = "1y"

MAX_FILE_BYTES = 64 * 2**20
MAX_UNPACKED_BYTES = 512 * 2**20
MAX_NAME_LENGTH = 200
MAX_SIZE = 10_000
# Above the world's population, and within the ledger's precision.
MAX_PEOPLE = 10**10
# The largest integer that every JSON reader keeps exactly.
MAX_TIME = 2**53 - 1
# Over all communities. A slip of the keyboard must not start a run that never ends.
MAX_TERMS = 10**7
# People who leave by --churn, over the whole run.
MAX_LEAVERS = 10**7
