from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    """Mark the tests that estimate an error rate from many fits, which take half of the time."""
    for item in items:
        calls = getattr(getattr(getattr(item, "function", None), "__code__", None), "co_names", ())
        if item.path.parent.name == "statistical" or {"tally", "binomial_margin"} & set(calls):
            item.add_marker("simulation")
