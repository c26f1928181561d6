from ictal.base import progress


def test_a_log_gets_a_line_now_and_then(monkeypatch):
    lines, now = [], [0]
    monkeypatch.setattr(progress.time, "monotonic", lambda: now[0])
    for item in progress.in_lines(lines.append)([1, 1, 40, 1, 1, 29, 1], "Extracting", 7):
        now[0] += item
    assert lines == ["Extracting: 3 of 7", "Extracting: 6 of 7"]
