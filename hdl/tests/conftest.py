import pytest

pytest.register_assert_rewrite("hdl.tests.host_rig")
