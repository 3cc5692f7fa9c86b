import pytest


@pytest.fixture(autouse=True)
def in_empty_folder(empty_folder):
    """Commands write where they are run."""
