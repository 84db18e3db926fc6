import numpy as np
import pytest


@pytest.fixture(scope="session")
def assert_matches():
    """Check a record's samples against those that were written, to a share of their peak."""

    def check(record, written, tolerance=2e-4):
        assert record.nominal_hz == written.nominal_hz
        assert record.sample_rate_hz == pytest.approx(written.sample_rate_hz, rel=1e-5)
        for ours, theirs in ((record.voltage_v, written.voltage_v), (record.current_a, written.current_a)):
            np.testing.assert_allclose(ours, theirs, atol=tolerance * np.abs(theirs).max())

    return check
