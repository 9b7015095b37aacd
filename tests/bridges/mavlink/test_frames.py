from collections import Counter

from hypothesis import given
from hypothesis import strategies as st
from support.autopilot_logs import Sender

from bridges.mavlink.frames import Stream

JUNK = st.sampled_from([b"", b"\xfe", b"\xfd\xff\x00", b"\xfe\xff\x01\x01\x01\x1b", b"\x00abc"])


@given(st.lists(st.tuples(JUNK, st.sampled_from("12s")), max_size=8), st.integers(1, 100))
def test_every_good_frame_comes_out_however_the_bytes_are_cut(parts, size):
    senders = {"1": Sender(version=1), "2": Sender(), "s": Sender()}
    senders["s"].link.signing.secret_key = bytes(32)
    senders["s"].link.signing.sign_outgoing = True
    data = b"".join(
        junk + senders[kind].frame("RAW_IMU", zacc=n) for n, (junk, kind) in enumerate(parts)
    )
    stream = Stream(counts := Counter())
    found = [m.zacc for at in range(0, len(data), size) for m in stream.messages(data[at:][:size])]
    assert found == list(range(len(parts)))
    assert bool(counts) == any(junk for junk, _ in parts)
