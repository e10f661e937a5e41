"""A limit on everything that comes from outside. docs/operators/limits.md lists them."""

KIB = 1024
MIB = 1024 * KIB

# Replicated rules: changing one changes which histories are valid.
NAME_CHARACTERS = 100
ASSEMBLY_SIZE = 200
TRANSACTION_BYTES = 2 * MIB
PAYLOAD_BYTES = 2 * MIB  # of one block, and of one batch
PAYLOAD_TRANSACTIONS = 4096
BLOCK_POINTERS = 1024
CONSENT_BYTES = 900 * KIB
SEGMENTS = 256  # of one parent's line of handovers
PAGE_BYTES = 256 * KIB
HELD_PARTS = 4096  # of one child, before its report is whole and its edge stands
GRAPH_DEPTH = 16
PARENTS = 64
DESCENDANTS_LISTED = 1024
OPEN_MOTIONS = 1024  # past it, only seat holders can move
OPEN_MOTIONS_EACH = 64  # moved by one member; and as many offers on their invitations
WASTED_OFFERS = 256  # that admit nobody, on one invitation or on all of a former member's
ADMISSIONS_AHEAD = 100_000
TEXT_CHARACTERS = 20_000
COMMENT_CHARACTERS = 4_000
COMMENTS_EACH = 32  # by one member on one motion
OPTIONS = 32
AMOUNT = 10**15
COMPROMISES = 64
COMPROMISES_EACH = 4
NO_GROWTH_CAP = 1_000_000  # per cent: a cap this high is none
RECOVERY_ATTESTATIONS = 4096
EARLIER_KEYS = 16
RECOVERY_BYTES = 3 * MIB
MOTIONS_A_TERM = 256  # by one member who holds no seat
VETERANS = 400
CONTACTS = 8
ADDRESSES = 8
ADDRESS_CHARACTERS = 300
NUMBER = 2**62  # of an edge or a vote
LEVEL = 2**62
LEVEL_STEP = 2**20  # how far one request of a standing child can push its parent
LEVEL_LEAP = 2**48  # how far a willed join can

# Rules 2.
MEMBER_VOTES = 16  # open at once: as many from seat holders, from others, and on removals
MEMBER_VOTES_A_MOVER = 2  # open at once
MEMBER_PROPOSALS = 8  # of a members' question's ideals: so many commonest, and so many most central

# What a light member is given. Peers must agree, or they find each other's excerpts incomplete.
EXCERPT_BYTES = 1 * MIB  # of parents, the last draw and open motions; one may take it past
OWN_CHILDREN = 8
FOUNDINGS = 8

# One node's own defences.
FRAME_BYTES = 4 * MIB
REPLY_BYTES = 1 * MIB  # a reply stops growing here; one item may take it past
WAITING_BLOCKS = 512  # for each creator
WAITING_BYTES = 8 * MIB  # likewise
LARGE_BLOCK_BYTES = 8 * MIB  # of one epoch, in memory; older ones are read from the store
UNCERTIFIED_HEIGHTS = 256
POOL_TRANSACTIONS = 8192
POOL_BYTES = 16 * MIB
POOL_TRANSACTIONS_EACH = 1024  # brought by one peer
POOL_BYTES_EACH = 4 * MIB
PLANS_EACH = 4  # of recovery, backed by one child
PAGE_CACHE_BYTES = 4 * MIB  # of one state's pages; up to twice this is in memory
DOOMED_PAGES = 65_536  # kept for peers who are copying an older state
ROWS_A_PREFIX = 64  # that a light member can ask for
LINEAGE_BYTES = 64 * MIB  # of one community, held before it is checked
MEMBERS_VOUCHED = 1024
COMMUNITIES_A_LINK = 256
PEOPLE_SOUGHT = 1024
INVITATION_CHARACTERS = 32 * KIB
