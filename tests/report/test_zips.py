"""Our zip files, as Python's own reader sees them. It checks each member's CRC and size."""

import io
import zipfile

import numpy as np

from permway.report import zips


def test_blocks_that_were_packed_apart_are_read_as_one_member():
    random = np.random.default_rng(0)
    members = {
        "folder/long.xml": [random.bytes(size) for size in (1, 70_001, 0, 255, 65_536)],
        "empty": [],
        "plain.txt": [b"rail" * 1_000],
    }
    packed = zips.to_bytes({name: map(zips.deflated, own) for name, own in members.items()})
    with zipfile.ZipFile(io.BytesIO(packed)) as opened:
        found = {name: opened.read(name) for name in opened.namelist()}
    assert found == {name: b"".join(own) for name, own in members.items()}
