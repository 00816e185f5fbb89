"""What is said when an optional package does not load."""

import pytest

from bundleopt._errors import import_extra


def test_a_missing_package_names_its_extra():
    with pytest.raises(ImportError, match=r"Drawing needs absent: .* its 'plot' extra"):
        import_extra("absent.part", "plot", "Drawing")


@pytest.mark.parametrize("ending", [KeyboardInterrupt, SystemExit])
def test_a_signal_while_a_package_loads_is_not_taken_for_its_absence(ending, tmp_path, monkeypatch):
    source = f"raise ImportError('initialization failed') from {ending.__name__}()"
    (tmp_path / "interrupted.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(ending):
        import_extra("interrupted", "highs", "Solving")
