import pandas as pd
import pytest


@pytest.fixture
def saved(tmp_path):
    """Write a frame or a text as a table, and give the settings that read it."""

    def save(table, name="powers.csv", key="dataset"):
        path = tmp_path / name
        if isinstance(table, pd.DataFrame):
            table = table.to_csv(index=False)
        path.write_text(table, encoding="utf-8")
        choice = "pool=[table]" if key == "pool" else f"{key}=table"
        return [choice, f"{key}.path={path}"]

    return save
