"""A stand-in for PhysioNet on 127.0.0.1, with small corpora of simulated EEG in its layout.

with stand_in(folder) as server:
    subprocess.run(["ictal", "fetch", "siena", "--small"], env=os.environ | server.environment)
"""

import contextlib
import hashlib
import re
import threading
from collections import defaultdict
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import unquote, urlsplit

import edfio
import numpy as np

from ictal.data import Chbmit, Siena
from ictal.data.datasets.siena import seizure_table
from ictal.data.io.edf import SIMULATED_MARK
from ictal.data.signal.channels import TCP_LONGITUDINAL
from tests.data.making import SCALP
from tests.ward import pink_eeg

# ictal's own table says when their seizures are, so each file must last until then. These are the
# shortest of six patients, and a second of PN00.
SIENA = ("PN00-3", "PN00-4", "PN12-3", "PN05-4", "PN06-5", "PN14-4", "PN10-1")
# The seconds and the seizures of each file. chb21 is the same person as chb01.
CHBMIT = {
    "chb01_01": (100, []),
    "chb01_03": (150, [(70, 100)]),
    "chb02_16": (190, [(90, 120)]),
    "chb02_16+": (130, [(80, 110)]),
    "chb03_01": (160, [(60, 95)]),
    "chb05_06": (170, [(100, 130)]),
    "chb07_19": (180, [(75, 100)]),
    "chb08_02": (200, [(120, 150)]),
    "chb21_19": (140, [(65, 90)]),
}
# The further patients that the tutorial fetches. They are the largest, so `--small` omits them.
CHBMIT_TUTORIAL = {
    "chb09_19": (210, [(110, 150)]),
    "chb10_12": (220, [(130, 165)]),
    "chb11_99": (230, [(90, 140)]),
    "chb12_11": (240, [(150, 185)]),
}


def write_recording(path, labels, seconds, seizures, sfreq):
    """The header marks it as simulated, so runs on it are tagged so."""
    seed = int.from_bytes(hashlib.sha256(path.name.encode()).digest()[:4])
    eeg = np.clip(pink_eeg(seed, seconds, sfreq, len(labels), seizures), -999, 999)
    scale = {"physical_dimension": "uV", "physical_range": (-1000, 1000)}
    rows = zip(eeg, labels, strict=True)
    signals = [edfio.EdfSignal(row, sfreq, label=label, **scale) for row, label in rows]
    path.parent.mkdir(parents=True, exist_ok=True)
    edfio.Edf(signals, recording=edfio.Recording(equipment_code=SIMULATED_MARK)).write(path)


def write_lists(root):
    """`RECORDS` and `SHA256SUMS.txt`, for the files that are there now."""
    (root / "SHA256SUMS.txt").unlink(missing_ok=True)
    records = sorted(path.relative_to(root).as_posix() for path in root.rglob("*.edf"))
    (root / "RECORDS").write_text("".join(f"{name}\n" for name in records))
    lines = [
        f"{hashlib.sha256(path.read_bytes()).hexdigest()} {path.relative_to(root).as_posix()}\n"
        for path in sorted(root.rglob("*"))
        if path.is_file()
    ]
    (root / "SHA256SUMS.txt").write_text("".join(lines))
    return root


def write_siena(root, sfreq=64, names=SIENA):
    for name in names:
        patient, seizures = name[:4], seizure_table()[f"{name.lower()}.edf"]
        seconds = (int(seizures[-1][1]) // 100 + 2) * 100
        labels = [f"EEG {electrode.capitalize()}" for electrode in SCALP]
        write_recording(root / patient / f"{name}.edf", labels, seconds, seizures, sfreq)
        (root / patient / f"Seizures-list-{patient}.txt").write_text(f"{patient}, simulated\n")
    return write_lists(root)


def write_chbmit(root, sfreq=64, files=CHBMIT):
    summaries = defaultdict(str)
    for name, (seconds, seizures) in files.items():
        case = name[:5]
        write_recording(root / case / f"{name}.edf", TCP_LONGITUDINAL, seconds, seizures, sfreq)
        summaries[case] += f"File Name: {name}.edf\nNumber of Seizures in File: {len(seizures)}\n"
        for start, stop in seizures:
            (root / case / f"{name}.edf.seizures").write_text(f"{start} {stop}")
            summaries[case] += f"Seizure Start Time: {start} seconds\n"
            summaries[case] += f"Seizure End Time: {stop} seconds\n"
    for case, text in summaries.items():
        (root / case / f"{case}-summary.txt").write_text(text)
    return write_lists(root)


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def do_GET(self):
        # Like Amazon's mirror, it takes a bare + for a space.
        path = self.server.root / unquote(urlsplit(self.path).path.replace("+", " ")).lstrip("/")
        wanted = re.fullmatch(r"bytes=(\d+)-", self.headers.get("Range", ""))
        first = int(wanted[1]) if wanted and self.server.has_ranges else 0
        self.server.requests.append((self.command, path.name, first))
        faults = self.server.faults[path.name] if self.command == "GET" else []
        fault = faults.pop(0) if faults else None
        if self.command == "HEAD" and not self.server.has_head:
            return self.send_error(501)
        if isinstance(fault, int) or not path.is_file():
            return self.send_error(fault or 404)
        size = path.stat().st_size
        if first and first >= size:
            return self.send_error(416)
        self.send_response(206 if first else 200)
        if first:
            self.send_header("Content-Range", f"bytes {first}-{size - 1}/{size}")
        self.send_header("Content-Length", str(size - first))
        self.end_headers()
        return self._send(path.read_bytes()[first:], fault) if self.command == "GET" else None

    do_HEAD = do_GET

    def _send(self, body, fault):
        if fault == "wrong byte":
            body = body[:-1] + bytes([body[-1] ^ 1])
        self.close_connection = fault in ("cut", "stall")
        self.wfile.write(body[: len(body) // 2] if self.close_connection else body)
        if fault == "stall":
            self.server.closing.wait()

    def log_message(self, *_):
        pass


class Server(ThreadingHTTPServer):
    """Serves `root`, and keeps its `requests` as (method, file's name, first byte).

    `faults[name]` lists what happens to the next requests for that file: an HTTP status,
    "wrong byte", or "cut" or "stall" after half of what is left.
    """

    has_ranges = has_head = True

    def __init__(self, root):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.root, self.url = root, f"http://127.0.0.1:{self.server_port}"
        self.requests, self.faults, self.closing = [], defaultdict(list), threading.Event()
        self.environment = {"ICTAL_MIRROR": self.url, "no_proxy": "127.0.0.1"}

    def handle_error(self, *_):
        """Clients hang up on purpose."""


@contextlib.contextmanager
def serving(root):
    with Server(root) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield server
        finally:
            server.closing.set()
            server.shutdown()


@contextlib.contextmanager
def stand_in(folder, sfreq=64):
    """Both corpora. The server's `environment` makes `ictal fetch` copy them into `folder`."""
    write_siena(folder / "served" / Siena.physionet.place, sfreq)
    write_chbmit(folder / "served" / Chbmit.physionet.place, sfreq, CHBMIT | CHBMIT_TUTORIAL)
    with serving(folder / "served") as server:
        server.environment["ICTAL_DATA"] = str(folder / "fetched")
        yield server
