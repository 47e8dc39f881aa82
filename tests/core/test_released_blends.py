import numpy as np
import pytest
from released_sites import CASES, RECORD, result


@pytest.mark.parametrize("case", range(len(CASES)))
def test_the_smooth_and_triangulated_blends_are_as_released(case):
    np.testing.assert_allclose(result(*CASES[case]), np.load(RECORD)["results"][case], rtol=1e-9)
