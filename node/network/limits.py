"""Every limit on links. Sizes are in bytes and times in seconds.

docs/operators/network.md explains each.
"""

from dataclasses import dataclass

KIB = 1 << 10
MIB = 1 << 20


@dataclass(frozen=True, slots=True)
class Rate:
    per_second: float
    burst: float


@dataclass(frozen=True, slots=True)
class Allowance:
    links: int
    frames: Rate
    traffic: Rate
    # Noise messages and yamux frames, which cost CPU even when they carry nothing.
    packets: Rate
    send_queue_bytes: int
    # Shared by all peers of the kind.
    arriving_bytes: int


MEMBER = Allowance(
    links=512,
    frames=Rate(10_000, 20_000),
    traffic=Rate(32 * MIB, 32 * MIB),
    packets=Rate(10_000, 20_000),
    send_queue_bytes=32 * MIB,
    arriving_bytes=32 * MIB,
)
STRANGER = Allowance(
    links=32,
    frames=Rate(50, 200),
    traffic=Rate(256 * KIB, 1 * MIB),
    packets=Rate(150, 600),
    send_queue_bytes=8 * MIB,
    arriving_bytes=8 * MIB,
)

# Frames and queues
FRAME_BYTES = 4 * MIB
SMALL_FRAME_BYTES = 64 * KIB
LARGE_FRAME_GRACE = 20.0
LARGE_FRAME_BYTES_PER_SECOND = 8 * KIB
EVENTS = 1024
EVENT_BYTES = 8 * MIB
ALL_SEND_QUEUES_BYTES = 64 * MIB
QUEUED_FRAME_OVERHEAD = 64
STALLED_WRITE = 120.0

# Handshakes
ACCEPTS = Rate(100, 200)
HANDSHAKES = 128
HANDSHAKE_TIME = 15.0
HANDSHAKE_MESSAGE_BYTES = 512
PROTOCOL_PROPOSALS = 8

# yamux
WINDOW_BYTES = 256 * KIB
UNREAD_BYTES = WINDOW_BYTES + 16 * KIB
UNSENT_BYTES = 256 * KIB
STREAMS = Rate(1, 64)

# Liveness. The listener waits longer, so that as a rule only the dialler pings.
DIALLER_PING = 60.0
LISTENER_PING = 80.0
SILENCE = 120.0
PROBE = 2.0
WATCH_EVERY = 2.0
CLOCK_GAP = 5.0

# Dialling
ADDRESSES = 16
DIALS = 128
DIAL_STAGGER = 0.25
CONNECT_TIME = 5.0
FIRST_BACKOFF = 0.2
LAST_BACKOFF = 30.0
STABLE_LINK = 5.0
DIRECT_HEAD_START = 0.5
FIRST_DIRECT_RETRY = 1.0
LAST_DIRECT_RETRY = 300.0

# Relaying
RESERVATIONS = 256
RESERVATION_TIME = 3600.0
RESERVATION_RENEWAL = 900.0
CIRCUITS = 256
CIRCUITS_A_MEMBER = 64
CIRCUITS_A_GUEST = 8
CIRCUITS_OF_GUESTS = 32
RELAYED_TRAFFIC = Rate(4 * MIB, 8 * MIB)
RELAY_REQUESTS = 8
RELAY_REQUEST_TIME = 10.0
RELAY_MESSAGE_BYTES = 4 * KIB
# However many relays we have, this many of the addresses that we announce can be direct.
DIRECT_ADDRESSES = 2

# mDNS
SIGHTINGS = 256
NEARBY_ADDRESSES = 4
