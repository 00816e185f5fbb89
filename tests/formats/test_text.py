"""What all readers share: encodings, compression, sizes, progress and Ctrl-C."""

import bz2
import gzip
import lzma
import os
import signal
import threading

import numpy as np
import pytest
from sample_files import CORE, CSV, DEMANDS, LP, MPS, SAMPLES, SVM, TABLE, TIME
from support import cli, contents, refusal

from bundleopt import InputError
from bundleopt._base.threads import using_threads
from bundleopt._formats import opening
from bundleopt._formats.libsvm import read_libsvm
from bundleopt._formats.planes import read_planes
from bundleopt.kinds import parse_numbers, read_lines
from bundleopt.models import read_model, read_smps

SAVINGS = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-be"),
    "code page": lambda text: f"# café\n{text}".encode("cp1252"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "blank lines": lambda text: f"\n{text}".replace("\n", "\n \n").encode(),
    "comments": lambda text: f"# 1,2,3\n{text}".replace("\n", " # note\n").encode(),
    "no last newline": lambda text: text.strip().encode(),
    "minus signs": lambda text: text.replace("-", "\u2212").encode(),
    "gzip": lambda text: gzip.compress(text.encode("utf-16")),
    "xz": lambda text: lzma.compress(text.encode()),
    "utf-32": lambda text: text.encode("utf-32"),
    "ctrl-z": lambda text: text.encode() + b"\x1a",
    "bzip2": lambda text: bz2.compress(text.encode()),
}


READERS = {"a.csv": read_planes, "a.svm": read_libsvm, "a.lp": read_model, "a.mps": read_model}
TEXTS = {"a.csv": CSV, "a.svm": SVM, "a.lp": LP, "a.mps": MPS}


@pytest.mark.parametrize("piece", [2**20, 7])
@pytest.mark.parametrize("saving", SAVINGS)
def test_any_saving_reads_as_the_clean_file(write, monkeypatch, saving, piece):
    """Small pieces end within characters, words and line ends."""
    save, expected = SAVINGS[saving], contents(read_model(write("clean.lp", LP)))
    monkeypatch.setattr(opening, "PIECE", piece)
    assert np.column_stack(read_planes(write("a.csv", save(CSV)))).tolist() == TABLE
    samples, labels = read_libsvm(write("a.svm", save(SVM)))
    assert (samples.toarray().tolist(), labels.tolist()) == (SAMPLES, [1, -1, -1])
    for name, text in (("a.lp", LP), ("a.mps", MPS.replace("share 1", "share_1"))):
        assert contents(read_model(write(name, save(text)))) == expected
    write("n.cor", save(CORE))
    write("n.tim", save(TIME))
    scenarios = read_smps(write("n.sto", save(f"STOCH\n{DEMANDS}ENDATA\n"))).scenarios
    assert [scenario.row_upper[1] for scenario in scenarios] == [10, 20]


@pytest.mark.parametrize("piece", [2**20, 7])
@pytest.mark.parametrize("packing", [gzip, bz2, lzma])
def test_every_stream_of_a_packed_file_is_read_or_found_damaged(write, monkeypatch, packing, piece):
    monkeypatch.setattr(opening, "PIECE", piece)
    first, empty, second = map(packing.compress, (b"one\n", b"", b"two"))
    assert read_lines(write("a", first + empty + bytes(16) + second + bytes(16))) == ["one", "two"]
    for damaged in (second[:-3], b"?" + second[1:], second[:12] + b"?" + second[13:]):
        with pytest.raises(InputError, match="compressed data are damaged"):
            read_lines(write("a", first + damaged))


@pytest.mark.parametrize("saving", SAVINGS)
def test_one_thread_reads_a_file_and_its_fault_as_two_do(write, monkeypatch, saving):
    monkeypatch.setattr(opening, "PIECE", 7)
    sound, faulty = (SAVINGS[saving](text) for text in (LP, LP.replace("<=", "<= <=", 1)))
    found = []
    for threads in (1, 2):
        with using_threads(threads):
            with pytest.raises(InputError) as caught:
                read_model(write("a.lp", faulty))
            found.append((contents(read_model(write("a.lp", sound))), str(caught.value)))
    assert found[0] == found[1]


def test_a_late_byte_decides_the_code_page_of_the_whole_file(write, monkeypatch):
    monkeypatch.setattr(opening, "PIECE", 4)
    assert read_lines(write("a", b"\xc3\xa9\r\nplain\r\n\x80")) == ["Ã©", "plain", "€"]


@pytest.mark.parametrize("name", READERS)
def test_an_oversized_file_is_refused_unread(write, name):
    """Were it read, its first piece would be refused as not being text."""
    path = write(name, "")
    os.truncate(path, opening.LARGEST_FILE + 1)
    with pytest.raises(InputError, match="more than 2 GiB"):
        READERS[name](path)


def test_the_limit_is_on_the_unpacked_size(write, monkeypatch):
    monkeypatch.setattr(opening, "LARGEST_FILE", 1000)
    assert len(read_lines(write("a.gz", gzip.compress(b"1\n" * 500)))) == 501
    assert "more than 2 GiB" in refusal("svm", write("a.gz", gzip.compress(b"1 1:1\n" * 500)))


def test_a_pipe_is_read_like_a_file(tmp_path):
    os.mkfifo(path := tmp_path / "pipe")
    threading.Thread(target=path.write_text, args=(MPS,), daemon=True).start()
    assert read_model(path).row_names == ["share 1", "one", "two"]


def test_a_long_read_shows_progress_if_asked(write, monkeypatch):
    path = write("a.csv", CSV)
    assert "reading" not in cli("solve", "max-affine", path, "--progress").stderr
    monkeypatch.setattr(opening, "_QUIET_BYTES", 10)
    assert "reading a.csv: 100%" in cli("solve", "max-affine", path, "--progress").stderr
    assert "reading" not in cli("solve", "max-affine", path, "--no-progress").stderr


@pytest.mark.parametrize("name", READERS)
def test_ctrl_c_ends_a_read_where_it_is(write, monkeypatch, name):
    monkeypatch.setattr(opening, "PIECE", 8)
    monkeypatch.setattr(opening, "_QUIET_BYTES", 8)
    shown = []

    def press(text):
        shown.append(text)
        signal.raise_signal(signal.SIGINT)

    with opening.showing_progress(press), pytest.raises(KeyboardInterrupt):
        READERS[name](write(name, TEXTS[name]))
    assert len(shown) == 1


def test_a_plugins_numbers_are_spelled_as_the_readers_own():
    assert parse_numbers("f", ["1", "-.5e1", "2D2"], int).tolist() == [1, -5, 200]
    for word in ("1_0", "inf", "x", ""):
        with pytest.raises(InputError, match="f, line 11: expected a finite number"):
            parse_numbers("f", ["1", word], lambda position: position + 10)
