from pathlib import Path


def test_damaged_files_are_read_or_refused_in_one_line(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "scripts/soak")
    from fuzz_readers import fuzz

    counts, failures = fuzz(tmp_path, cases=80)
    assert not failures
    assert all(count["read"] and count["refused"] for count in counts.values())
