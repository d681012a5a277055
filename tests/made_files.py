"""Small files of every format that we parse ourselves, each of which holds the same run."""

import base64
import gzip
import io
import json
import struct
import zlib

import numpy as np
import pynumpress
from scipy.io import netcdf_file

MINUTES = np.arange(12) / 2
SIGNAL = np.array([1, 1, 2, 40, 900, 70_000, 800, 30, 2, 1, 1, 1.0])


def rows(form):
    return "".join(form.format(t=t, y=y) + "\n" for t, y in zip(MINUTES, SIGNAL, strict=True))


def agilent(version, data, length=0):
    header = bytearray(0x1800)
    header[:4] = b"\x03" + str(version).encode()
    times = struct.pack(">ii" if version == 130 else ">ff", 0, 330_000)
    header[0x116:0x122] = struct.pack(">I", length) + times
    header[0x1274:0x1284] = struct.pack(">dd", 0, 1)
    return bytes(header) + data


def mzml_array(kind, values, coding):
    values = np.asarray(values, dtype=float)
    if coding in ("MS:1002312", "MS:1002746"):
        raw = pynumpress.encode_linear(values, pynumpress.optimal_linear_fixed_point(values))
    elif coding in ("MS:1002313", "MS:1002747"):
        raw = pynumpress.encode_pic(values)
    elif coding in ("MS:1002314", "MS:1002748"):
        raw = pynumpress.encode_slof(values, pynumpress.optimal_slof_fixed_point(values))
    else:
        raw = values.tobytes()
    is_zipped = coding == "MS:1000574" or coding.startswith("MS:10027")
    text = base64.b64encode(zlib.compress(bytes(raw)) if is_zipped else bytes(raw)).decode()
    terms = "".join(map(mzml_term, (kind, "MS:1000523", coding)))
    return f"<binaryDataArray>{terms}<binary>{text}</binary></binaryDataArray>"


def mzml_term(accession, value=""):
    return f'<cvParam accession="{accession}" value="{value}" unitAccession="UO:0000031"/>'


def mzml_scan(time, masses, counts, codings=("MS:1000574",) * 2, terms=(), level=1):
    body = mzml_term("MS:1000511", level) + mzml_term("MS:1000016", time)
    body += "".join(map(mzml_term, terms))
    body += "".join(map(mzml_array, ("MS:1000514", "MS:1000515"), (masses, counts), codings))
    return f'<spectrum defaultArrayLength="{len(masses)}">{body}</spectrum>'


def mzml(codings):
    """Ions 147 and 148 share the signal as three to one, with MS2 scans in between."""
    scans = (
        mzml_scan(t, [146.9, 147.1, 148.05], [8 * y, 4 * y, 4 * y], codings)
        + mzml_scan(t + 0.1, [147], [5e6], level=2)
        for t, y in zip(MINUTES, SIGNAL, strict=True)
    )
    return f"<mzML>{''.join(scans)}</mzML>".encode()


def andi():
    stream = io.BytesIO()
    file = netcdf_file(stream, "w")
    variables = {
        "scan_acquisition_time": 60 * MINUTES,
        "total_intensity": SIGNAL,
        "point_count": np.ones(SIGNAL.size),
        "mass_values": 50 + np.arange(SIGNAL.size) % 2,
        "intensity_values": SIGNAL,
    }
    file.createDimension("scan", SIGNAL.size)
    for name, values in variables.items():
        file.createVariable(name, "d", ("scan",))[:] = values
    file.flush()
    return stream.getvalue()


def allotrope():
    cube = {
        "cube-structure": {"dimensions": [{"unit": "s"}], "measures": [{"unit": "pA"}]},
        "data": {
            "dimensions": [{"start": 0, "incr": 30, "length": SIGNAL.size}],
            "measures": [SIGNAL.tolist()],
        },
    }
    return json.dumps({"run": [{"chromatogram data cube": cube, "pressure data cube": cube}]})


WHOLE_STEPS = b"".join(struct.pack(">hi", -0x8000, int(y)) for y in SIGNAL)
TEXTS = {
    "table.csv": "Time (min),UV (mAU)\n" + rows("{t},{y}"),
    "shimadzu.txt": "[Header]\n\n[Chromatogram (Ch1)]\n# of Points\t12\nR.Time (min)\tIntensity\n"
    + rows("{t}\t{y}"),
    "chromeleon.txt": "Channel\tUV\nData Points\t12\n\nTime (min)\tValue\n" + rows("{t}\t{y}"),
    "empower.arw": '"Vial"\t"Injection"\n"0"\t"2"\n' + rows("{t}\t{y}"),
    "resaved.arw": "Vial,Injection\n0,2\n" + rows("{t},{y}"),
    "ezchrom.asc": "Version:,3\nMaxchannels:,1\nSampling Rate:,0.03333333333,Hz\n"
    "Total Data Points:,12,Pts.\nY Axis Title:,mV\nY Axis Multiplier:,0.01\n" + rows("{y:.0f}00"),
    "chromtab.csv": '"Path","File","Date Acquired"\n"C:\\","a.D","04 Sep 2019"\n'
    '"TIC: a.D\\data.ms"\n' + rows("{t},{y}"),
    "unicorn.csv": "Chrom.1\t\tChrom.1\t\nUV\t\tCond\t\nmin\tmAU\tmin\tmS/cm\n"
    + rows("{t}\t{y}\t{t}\t19.5"),
    "jcamp.jdx": "##TITLE=a\n##XUNITS=MINUTES\n##FIRSTX=0\n##LASTX=5.5\n##NPOINTS=12\n"
    "##XYDATA=(X++(Y..Y))\n0ATBD0I00G0000H00C0BAU\n##END=\n",
    "allotrope.json": allotrope(),
}
FILES = {name: text.encode() for name, text in TEXTS.items()} | {
    "table.csv.gz": gzip.compress(TEXTS["table.csv"].encode(), mtime=0),
    "table16.csv": TEXTS["table.csv"].encode("utf-16"),
    "130.ch": agilent(130, b"\x10\x0c" + WHOLE_STEPS + b"\0\0"),
    "179.ch": agilent(179, SIGNAL.tobytes(), SIGNAL.size),
    "andi.cdf": andi(),
}
