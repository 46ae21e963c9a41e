"""Writes the binary files of wrist loggers, from their makers' descriptions of the formats."""

import json
import struct
import zipfile
from datetime import UTC, datetime
from functools import reduce
from operator import xor
from xml.sax.saxutils import escape

import numpy as np

from gateway.devices.files.binary.axivity import SECTOR
from pipelines.block import GRAVITY

START = datetime(2025, 3, 4, 9, 30, tzinfo=UTC).timestamp()
"""What each logger's clock shows at the first sample."""
SIZE_CM = 1.5
HERTZ = 5.0
CWA_HEADER = (b"MD\xfc\x03" + bytes(32) + b"\x4a").ljust(1024, b"\0")


def tremor_g(times):
    """The acceleration of a level hand that shakes along x."""
    omega = 2 * np.pi * HERTZ
    acc = np.random.default_rng(1).normal([0, 0, 1], 0.004, (len(times), 3))
    acc[:, 0] -= SIZE_CM / 200 * omega**2 * np.sin(omega * times) / GRAVITY
    return acc


def tremor_deg_s(times):
    """The same hand's rotation, about a vertical joint 10 cm from the sensor."""
    omega = 2 * np.pi * HERTZ
    gyr = np.random.default_rng(2).normal(0, 0.1, (len(times), 3))
    gyr[:, 2] -= np.degrees(SIZE_CM / 2 / 10) * omega * np.cos(omega * times)
    return gyr


def cwa_sectors(count, true_rate=100.0, first=0, start=START, gyroscope=False, packed=False, fractional=True):
    """Sectors of a logger that is set to 100 Hz and 8 g, from sector number `first` on."""
    size = 80
    if gyroscope:
        size = 40
    if packed:
        size = 120
    numbers = first + np.arange(count)
    times = (first * size + np.arange(count * size)) / true_rate
    counts = np.rint(256 * tremor_g(times))
    if gyroscope:
        counts = np.c_[np.rint(tremor_deg_s(times) * 32768 / 2000), counts]
    sectors = np.zeros(count, SECTOR)
    sectors["mark"] = b"AX"
    sectors["length"] = 508
    sectors["sequence"] = numbers
    sectors["scales"] = 2 << 10  # 256 counts to 1 g, and 2000 deg/s
    sectors["rate_code"] = 0x4A
    sectors["packing"] = counts.shape[1] << 4 | 2
    sectors["count"] = size
    values = counts.astype("<i2")
    if packed:  # ten bits an axis, x lowest, under an exponent of 0
        sectors["packing"] = 3 << 4
        values = ((counts.astype(int) & 0x3FF) << [0, 10, 20]).sum(axis=1).astype("<u4")
    sectors["values"] = values.view(np.uint8).reshape(count, -1)
    # A logger stamps a sample near the end of the sector. Old firmware gives the sample of a whole second.
    moments = start + (numbers * size + size - 5) / true_rate
    seconds = np.floor(moments)
    if fractional:
        fractions = ((moments - seconds) * 0x8000).astype(int)
        sectors["fraction"] = 0x8000 | fractions
        sectors["stamped_sample"] = size - 5 - fractions * 100 // 0x8000
    else:
        sectors["stamped_sample"] = np.rint((seconds - start) * true_rate) - numbers * size
    sectors["stamp"] = [_cwa_stamp(datetime.fromtimestamp(second, UTC)) for second in seconds]
    sectors["checksum"] = -sectors.view("<u2").reshape(count, -1).sum(axis=1, dtype=np.uint16)
    return sectors.tobytes()


def _cwa_stamp(moment):
    day = (moment.year - 2000) << 26 | moment.month << 22 | moment.day << 17
    return day | moment.hour << 12 | moment.minute << 6 | moment.second


def geneactiv(pages, zone="GMT +01:00", rate="100.0"):
    """A file of 3 s pages."""
    lines = ["Device Identity", f"Time Zone:{zone}", "Subject Notes:Zoë", "on two lines", "Calibration Data"]
    for axis in "xyz":
        lines += [f"{axis} gain:25600", f"{axis} offset:300"]
    counts = np.rint(256 * tremor_g(np.arange(300 * pages) / 100) + 3).astype(int) & 0xFFF
    for number, page in enumerate(counts.reshape(pages, 300, 3)):
        lines += [
            "Recorded Data",
            "Device Unique Serial Code:012345",
            f"Sequence Number:{number}",
            f"Page Time:{datetime.fromtimestamp(START + 3 * number, UTC):%Y-%m-%d %H:%M:%S}:000",
            "Unassigned:",
            "Temperature:21.5",
            "Battery voltage:4.1",
            "Device Status:Recording",
            f"Measurement Frequency:{rate}",
            "".join(f"{x:03X}{y:03X}{z:03X}000" for x, y, z in page),
        ]
    return "".join(f"{line}\r\n" for line in lines).encode("cp1252")


def gt3x_log(seconds, wide, rate=30):
    """A log of the given seconds since the start, in 16-bit records or in 12-bit ones."""
    scale_of_256 = 9 << 24 | 1 << 22
    records = [_gt3x_record(21, 0, struct.pack("<HHiHHi", 0, 55, scale_of_256, 1, 10, rate))]
    counts = np.rint(256 * tremor_g(np.arange((max(seconds) + 1) * rate) / rate)).astype("<i2")
    for second in seconds:
        own = counts[second * rate : (second + 1) * rate]
        if wide:
            records.append(_gt3x_record(26, second, own.tobytes()))
        else:
            digits = "".join(f"{y:03x}{x:03x}{z:03x}" for x, y, z in own & 0xFFF)
            records.append(_gt3x_record(0, second, bytes.fromhex(digits + "0" * (len(digits) % 2))))
    plugged_in = _gt3x_record(0, max(seconds) + 1, b"\0")
    return b"".join(records) + plugged_in


def _gt3x_record(kind, second, payload):
    record = struct.pack("<BBIH", 0x1E, kind, int(START) + second, len(payload)) + payload
    return record + bytes([reduce(xor, record) ^ 0xFF])


def write_gt3x(path, log, info="TimeZone: -03:30:00\r\n", compression=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(path, "w", compression) as archive:
        archive.writestr("log.bin", log)
        archive.writestr("info.txt", f"Serial Number: TAS1\r\n{info}")
    return path


def write_tsdf(folder, times, time_unit, name="imu", **fields):
    """Twenty seconds at 100 Hz. With `times` of None there is no time channel."""
    folder.mkdir(exist_ok=True)
    np.rint(1000 * tremor_g(np.arange(2000) / 100)).astype(">i2").tofile(folder / f"{name}_values.bin")
    values = {
        "file_name": f"{name}_values.bin",
        "channels": [f"accelerometer_{axis}" for axis in "xyz"],
        "units": ["g"] * 3,
        "scale_factors": [0.001] * 3,
        "endianness": "big",
        "data_type": "int",
        "bits": 16,
    }
    files = [values]
    if times is not None:
        np.asarray(times, "<f8").tofile(folder / f"{name}_time.bin")
        clock = {"file_name": f"{name}_time.bin", "channels": ["time"], "units": [time_unit]}
        files.append(clock | {"endianness": "little", "data_type": "float", "bits": 64})
    metadata = {"metadata_version": "0.1", "start_iso8601": "2025-03-04T09:30:00Z", "rows": 2000}
    path = folder / f"{name}_meta.json"
    path.write_text(json.dumps(metadata | fields | {"sensors": files}))
    return path


def write_xlsx(path, *sheets):
    """A workbook whose sheets are lists of rows of text, numbers and datetimes."""
    numbers = range(1, len(sheets) + 1)
    listed = "".join(f'<sheet name="Sheet{n}" sheetId="{n}" r:id="r{n}"/>' for n in numbers)
    schema = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
    link = '<Relationship Id="{}" Type="' + schema + '/{}" Target="{}"/>'
    links = "".join(link.format(f"r{n}", "worksheet", f"worksheets/sheet{n}.xml") for n in numbers)
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        root = link.format("r0", "officeDocument", "xl/workbook.xml")
        archive.writestr("_rels/.rels", f"<Relationships>{root}</Relationships>")
        archive.writestr(
            "xl/workbook.xml", f'<workbook xmlns:r="{schema}"><sheets>{listed}</sheets></workbook>'
        )
        archive.writestr("xl/_rels/workbook.xml.rels", f"<Relationships>{links}</Relationships>")
        styles = '<cellXfs><xf numFmtId="0"/><xf numFmtId="22"/></cellXfs>'
        archive.writestr("xl/styles.xml", f"<styleSheet>{styles}</styleSheet>")
        for number, rows in zip(numbers, sheets, strict=True):
            text = "".join(f"<row>{''.join(map(_xlsx_cell, row))}</row>" for row in rows)
            archive.writestr(
                f"xl/worksheets/sheet{number}.xml", f"<worksheet><sheetData>{text}</sheetData></worksheet>"
            )
    return path


def _xlsx_cell(value):
    if isinstance(value, str):
        return f'<c t="inlineStr"><is><t>{escape(value)}</t></is></c>'
    if isinstance(value, datetime):
        return f'<c s="1"><v>{(value - datetime(1899, 12, 30)).total_seconds() / 86400!r}</v></c>'
    return f"<c><v>{value!r}</v></c>"
