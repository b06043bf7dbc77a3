from random import Random

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from p300.eeg.recording import BadInterval, Marker, Recording
from p300.errors import InputError
from p300.reading import read_files
from p300.reading.writer import brainvision_files
from tests.reading.samples import COUNTS, MARKS, average, triple, zipped

seeded = settings(derandomize=True, deadline=None, database=None, max_examples=100)

words = st.text("aZé中 ,;=[]%μ", min_size=1, max_size=6).map(str.strip).filter(bool)


@st.composite
def recordings(draw):
    channels = tuple(draw(st.lists(words, min_size=1, max_size=5, unique=True)))
    samples = draw(st.integers(2, 700))
    sfreq = draw(st.sampled_from([100.0, 240.0, 256.0, 1000 / 3, 5000.0]))
    places = st.integers(0, samples - 1)
    markers = []
    for sample in sorted(draw(st.sets(places, max_size=6))):
        code = draw(st.none() | st.integers(0, 2**32 - 1))
        markers.append(Marker(sample, draw(words) if code is None else f"S{code}", code))
    bad = [
        BadInterval(start, draw(st.integers(start + 1, samples)), draw(st.sampled_from([None, 0])))
        for start in sorted(draw(st.sets(places, max_size=2)))
    ]
    rng = np.random.default_rng(draw(st.integers(0, 99)))
    return Recording(
        rng.normal(0, 50, (len(channels), samples)).astype(np.float32),
        channels,
        sfreq,
        tuple(markers),
        breaks=tuple(sorted(draw(st.sets(places, max_size=3)) - {0})),
        bad=tuple(bad),
        simulated=draw(st.booleans()),
    )


def described(recording):
    markers = [(m.sample, m.label, m.code) for m in recording.markers]
    fields = ("channels", "sfreq", "kind", "breaks", "bad", "simulated")
    return markers, [getattr(recording, field) for field in fields], recording.data.tobytes()


@seeded
@given(recordings(), st.booleans())
def test_what_is_written_reads_back(recording, packed):
    files = brainvision_files(recording, "a")
    read = read_files({"a.zip": zipped(files)} if packed else files)
    assert described(read) == described(recording)


SEGMENTS = ("Time 0,,101,1,0", "New Segment,,201,1,0,20240301100009000000", "Time 0,,301,1,0")
INTACT = [
    triple(marks=(*MARKS, "Bad Interval,,5,9,1"), DataPoints=600),
    triple(DataOrientation="VECTORIZED", BinaryFormat="IEEE_FLOAT_32", UseBigEndianOrder="YES"),
    triple(marks=MARKS + SEGMENTS, SegmentationType="MARKERBASED", SegmentDataPoints=200),
    triple(data="\n".join(f"{a} {b} {c}" for a, b, c in COUNTS.T).encode(), DataFormat="ASCII"),
    average("p-1") | average("p-2"),
    {"a.zip": zipped(triple())},
]
SPLINTERS = [b"", b"0", b"-", b",", b"\n", b"\x00", b"\xff\xfe", b"=", b"[", b"e308", b"9" * 15]


@settings(seeded, max_examples=400)
@given(st.sampled_from(range(len(INTACT))), st.integers(0, 2**32).map(Random))
def test_damaged_files_give_a_sound_recording_or_an_input_error(case, random):
    files = dict(INTACT[case])
    for _ in range(random.randint(1, 4)):
        name = random.choice(sorted(files))
        content = files[name]
        start = max(len(content) - random.randint(0, 400), 0)
        stop = start + random.choice([0, 1, 1, 4, 30])
        files[name] = content[:start] + random.choice(SPLINTERS) + content[stop:]
    try:
        recording = read_files(files)
    except InputError as refusal:
        assert str(refusal).isprintable()  # noqa: PT017
        return
    positions = [marker.sample for marker in recording.markers]
    assert recording.data.shape == (len(recording.channels), recording.samples)
    assert positions == sorted(positions)
    assert all(0 <= sample < recording.samples for sample in (*positions, *recording.breaks))
    assert np.isfinite(recording.data).all() or recording.warnings
