"""`make live`: the demo through real brokers."""

from tests.demo.running import running_demo


def test_a_fix_goes_through_both_brokers_and_compares(stack, tmp_path):
    with running_demo(tmp_path, "--live", env=stack.env) as demo:
        assert demo.fix_a_price() == "The trade has compared."
        assert (demo.folder / "sink" / "ALDR" / "uncompared-advisory.dat").exists()
    assert not demo.folder.exists()
    assert stack.read("raw") == []  # the topics that the environment names are left alone
