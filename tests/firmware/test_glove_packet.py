"""The C encoder, compiled and read by the real decoder."""

import re
import subprocess
from pathlib import Path

import numpy as np

from gateway.devices.decoders.packet import CONTENTS, SITES
from pipelines.block import GRAVITY
from tests.support.devices import decode

ROOT = Path(__file__).parents[2]
GLOVE = """
int main(void) {
    const glove_site sites[] = {GLOVE_HAND, GLOVE_THUMB, GLOVE_INDEX, GLOVE_RING};
    glove_packet packet;
    for (int16_t n = 0; n < 300; n++) {
        const int16_t imu[9] = {n, -32768, 8192, 0, 16384, 32767, 100, -200, 300};
        glove_begin(&packet, (uint8_t)n, 4294000000u + 20000u * (uint32_t)n);
        for (int i = 0; i < 4; i++) {
            glove_add(&packet, sites[i], GLOVE_ACC_GYR_MAG, GLOVE_4_G | GLOVE_500_DPS, i == 1 ? NULL : imu);
        }
        glove_add(&packet, GLOVE_FOREARM, GLOVE_EMG, 0, &n);
        fwrite(packet.bytes, 1, glove_end(&packet), stdout);
    }
    glove_begin(&packet, 0, 0);
    for (int i = 0; i < 9; i++) glove_add(&packet, (glove_site)i, GLOVE_ACC_GYR_MAG, 0, NULL);
    return (int)glove_end(&packet);
}
"""


def run(folder, source):
    (folder / "main.c").write_text('#include <stdio.h>\n#include "glove_packet.h"\n' + source)
    flags = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Wconversion", "-Werror", f"-I{ROOT / 'firmware'}"]
    subprocess.run(["cc", *flags, "main.c", ROOT / "firmware" / "glove_packet.c"], cwd=folder, check=True)
    return subprocess.run([folder / "a.out"], capture_output=True, check=True).stdout


def test_a_four_imu_glove_decodes_and_an_overfull_packet_is_refused(tmp_path):
    sent = run(tmp_path, GLOVE)
    found = decode("packet", sent)
    assert (len(sent), found.outline[1:]) == (300 * 94, [300])
    np.testing.assert_allclose(np.diff(found.clock), 0.02)
    np.testing.assert_allclose(found["ring.acc"][256] / GRAVITY, [1 / 32, -4, 1], rtol=1e-4)
    np.testing.assert_allclose(np.degrees(found["index.gyr"][0]), [0, 250, 500], rtol=1e-4)
    np.testing.assert_allclose(found["hand.mag"][0], [15, -30, 45])
    assert found["forearm.emg"][:, 0].tolist() == list(range(300))
    assert np.isnan(found["thumb.acc"]).all()


def test_the_documented_code_writes_the_documented_bytes(tmp_path):
    page = (ROOT / "docs" / "packet.md").read_text()
    code, dump = (re.search(rf"```{kind}\n(.*?)```", page, re.DOTALL)[1] for kind in ("c", "text"))
    send = "#define send(bytes, size) fwrite(bytes, 1, size, stdout)\n"
    assert run(tmp_path, f"{send}int main(void) {{\n{code}}}\n") == bytes.fromhex(dump)


def test_the_header_numbers_sites_and_contents_as_the_decoder_does():
    header = (ROOT / "firmware" / "glove_packet.h").read_text()
    sites, contents = (
        re.findall(r"GLOVE_(\w+)", b) for b in re.findall(r"typedef enum \{(.*?)\}", header, re.S)
    )
    assert [site.lower() for site in sites] == list(SITES)
    assert [tuple(name.lower().split("_")) for name in contents] == list(CONTENTS)
