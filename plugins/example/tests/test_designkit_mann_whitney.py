from designkit.testing import assert_conforms


def test_conforms():
    assert_conforms("mann-whitney")
