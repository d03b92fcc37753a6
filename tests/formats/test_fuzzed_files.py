from pathlib import Path


def test_damaged_files_are_read_or_refused_in_one_line(tmp_path, monkeypatch):
    """The 3-D files are damaged in tests/solids."""
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "scripts/soak")
    from fuzz_readers import fuzz
    from fuzz_samples import samples
    from solid_samples import solid_samples

    others = sorted(samples(tmp_path).keys() - solid_samples().keys())
    counts, failures = fuzz(tmp_path, cases=80, only=others)
    assert not failures
    assert all(count["read"] and count["refused"] for count in counts.values())
