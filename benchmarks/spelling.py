"""What calibration, early stopping and the letter prior gain, on people unseen in training.

    python benchmarks/spelling.py DATA [TABLE...]

Each BNCI person is calibrated on one word and tested on the other.

Every Akimpech recording is streamed through the live decoder, with a model trained without its
person. To spell other text with the same EEG, each selection's row and column codes are rotated
so that the attended cell holds the wanted letter.
"""

from dataclasses import replace

import numpy as np
from unseen import count, held_out_models, run, streamed, table

from p300 import DecodeOptions, Decoder, calibrate, load_shipped
from p300.decoding.metrics import bits_per_selection
from p300.training.dataset import read_manifests
from p300.training.evaluate import try_on

FLASH_SECONDS = 0.1875  # the spacing of the set's event times
ENGLISH = (
    "please open the window and bring me a glass of water because the room is too warm today "
    "my back hurts when the bed is flat so could you raise it a little before you leave "
    "tell my sister that her letter made me laugh and ask when the children will visit again "
    "after lunch we might listen to the radio or sit in the garden if the rain has stopped "
    "thank you for waiting while these words appear one slow letter at a time on the screen"
)


def texts(examples):
    """For each kind of text, what each person is to spell."""
    lengths = [len(example.expected) for example in examples]
    starts = np.cumsum([0, *lengths])
    rest = (ENGLISH[ENGLISH.rfind(" ", 0, start + 1) + 1 :] for start in starts)
    rng, symbols = np.random.default_rng(0), examples[0].paradigm.symbols
    return {
        "Spanish, as recorded": [example.expected for example in examples],
        "English": [t[:n].upper().replace(" ", "_") for t, n in zip(rest, lengths, strict=False)],
        "random symbols": ["".join(rng.choice(symbols, length)) for length in lengths],
    }


def stream(model, example, text, options):
    """Give the letters typed live, the revised letters, and the flashes taken."""
    paradigm, markers = example.paradigm, list(example.recording.markers)
    flashes = len(markers) // len(text)
    for selection, cells in enumerate(zip(example.expected, text, strict=True)):
        was, now = (np.divmod(paradigm.symbols.index(symbol), 6) for symbol in cells)
        for index in range(selection * flashes, (selection + 1) * flashes):
            axis, line = divmod(markers[index].code - 1, 6)  # rows first
            code = int(1 + 6 * axis + (line + now[axis] - was[axis]) % 6)
            markers[index] = replace(markers[index], code=code, label=str(code))
    recording, decoder = (
        replace(example.recording, markers=tuple(markers)),
        Decoder(model, paradigm, options),
    )
    live, revised = streamed(decoder, recording), decoder.decode(recording).decisions
    taken = sum(decision.rounds for decision in live) * len(paradigm.codes)
    return ["" if d.abstained else d.symbol for d in live], [d.symbol for d in revised], taken


def calibration(data):
    model, words = load_shipped("speller-default"), read_manifests([data / "bnci2015-003"])
    known, tested = words[::2] + words[1::2], words[1::2] + words[::2]
    personal = [calibrate(model, [(k.recording, k.paradigm, k.expected)], "own") for k in known]

    def right(models, rounds):
        options, pairs = DecodeOptions(repetitions=rounds), zip(models, tested, strict=True)
        return count(np.concatenate([try_on(*pair, options).right for pair in pairs]))

    rows = ((n, right([model] * len(tested), n), right(personal, n)) for n in (5, 15))
    table(("rounds", "without calibration", "with"), rows)


def stopping(data):
    examples, models = read_manifests([data / "akimpech"]), held_out_models(data)
    spelled = texts(examples)
    recorded = next(iter(spelled))
    runs = [(recorded, {"repetitions": 5}), *((recorded, {"stop_at": p}) for p in (0.95, 0.99))]
    runs += [(kind, {"stop_at": 0.99, "language": "en"}) for kind in spelled]

    def row(kind, options):
        wanted = np.array(list("".join(spelled[kind])))
        results = [
            stream(models[example.subject], example, text, DecodeOptions(**options))
            for example, text in zip(examples, spelled[kind], strict=True)
        ]
        typed, revised, taken = zip(*results, strict=True)
        typed, flashes = np.concatenate(typed), sum(taken) / len(wanted)
        right, blank = (typed == wanted).sum(), (typed == "").sum()
        rate = bits_per_selection(right / len(wanted), 36) * 60 / (flashes * FLASH_SECONDS)
        named = ", ".join(f"`{key}={value}`" for key, value in options.items())
        counts = (
            right,
            len(wanted) - right - blank,
            blank,
            (np.concatenate(revised) == wanted).sum(),
        )
        return kind, named, f"{flashes / 12:.1f}", *counts, f"{rate:.1f}"

    header = "text", "options", "rounds", "right", "wrong", "blank", "revised", "bits a minute"
    table(header, (row(*each) for each in runs))


if __name__ == "__main__":
    run([calibration, stopping], __doc__)
