"""`python tools/pack_egm96.py egm96_15.gtx` writes ceosgeo/terrain/dems/egm96.xz.

The input is the public-domain EGM96 grid of NGA and NASA, at 15 minutes, as PROJ distributes it
(Debian's proj-data has it). The output has whole centimetres as second differences along each row:
721 rows from 90° S, 1,440 columns from 180° W, all the low bytes and then all the high ones.
"""

import lzma
import struct
import sys
from pathlib import Path

import numpy as np

content = Path(sys.argv[1]).read_bytes()
assert struct.unpack(">4d2i", content[:40]) == (-90, -180, 0.25, 0.25, 721, 1440)
centimetres = np.round(np.frombuffer(content, ">f4", offset=40).reshape(721, 1440) * 100.0)
steps = np.diff(centimetres, 2, axis=1, prepend=np.zeros((721, 2))).astype("<i2")
planes = steps.view("u1").reshape(-1, 2).T.tobytes()
out = Path(__file__).parents[1] / "ceosgeo/terrain/dems/egm96.xz"
out.write_bytes(lzma.compress(planes, preset=9 | lzma.PRESET_EXTREME))
